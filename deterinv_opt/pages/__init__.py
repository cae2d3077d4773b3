"""Pages of plain text, the words for one plan, and their HTML. Figures and studies are in report/."""
