"""The figures, the pages of the studies, and how a page is shown or saved."""
