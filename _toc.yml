format: jb-book
root: notebooks/00_introduction
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: notebooks/01_noisy_networks
      - file: notebooks/02_escape_lemmas
      - file: notebooks/03_escape_simulations
      - file: notebooks/04_bidirectional_ring
      - file: notebooks/05_competing_escapes
      - file: notebooks/06_construction
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: notebooks/07_beyond_asymptotics
      - file: notebooks/08_independent_exits
      - file: notebooks/09_designing_a_network
      - file: notebooks/11_from_a_recording
      - file: notebooks/10_what_holds
      - file: book/discussion
  - caption: Manual
    chapters:
      - file: docs/rerunning
      - file: docs/designing
      - file: docs/distributions
      - file: docs/live
      - file: docs/chains
      - file: docs/sweeps
      - file: docs/methods
      - file: docs/speed
      - file: docs/problems
  - caption: Reference
    chapters:
      - file: book/api
      - file: docs/architecture
      - file: book/bibliography
