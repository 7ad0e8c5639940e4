"""Work that outlasts an edit or a process. None of it is trusted: it is only ever a start."""
