"""The HTML report: `contents` reads a run, the section modules describe it in `parts`, and `page` renders them."""
