format: jb-book
root: notebooks/00_introduction
parts:
  - caption: Manual
    chapters:
      - file: docs/rerunning
