"""The book: building it, and a chapter's parameters, page and widgets."""
