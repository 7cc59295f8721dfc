"""From a warehouse's export of order lines to instances. docs/order-logs.md describes what is read.

`importing` takes a log through five stages. A stage's helpers have its name in front of theirs.

1. `file`: bytes become rows of cells, from text or from a workbook.
2. `table`: `table_headers` finds what each column holds, and the rows of data are read. `table_checks` looks for a
   column that would fit better, and `table_filters` for rows that are no picks.
3. `places`: each row gets its aisle and position.
4. `times`: each row gets its arrival and due time, from the forms that `times_stamps` reads.
5. `days`: rows become orders, and those go into the shifts of `days_timetable`, with an instance for each.

`order_lines` runs the first four, on the log and on any tables of orders and locations beside it. A stage that would
have to guess asks instead, and `questions` has the flags that answer. `layout` reads the warehouse's own file.
"""
