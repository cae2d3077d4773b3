"""Reads item files and tables, and writes results.

Every table, whether of items, sales or spoilage, goes through the same three steps:

1. `opening` turns a file or a DataFrame into a `Grid` of cells.
2. `layout` finds the header, each field's column and the units, by the words in a `Vocabulary`.
3. `reader` turns the columns into texts, numbers and days, and collects the cells that are at fault.

`table` then makes an item of each row, and keeps each row's faults with it. `records` gives an array for each field of
a log, and refuses the whole file if any cell is at fault.

A sales log needs more, since its headers often mislead. `sales_records` judges a `sample` of its rows, by which `wide`
reshapes a wide table, `roles` settles which column is which, and `order_lines` completes the later lines of each order.
"""
