"""The machinery for reading any table, which the readers of each format share.

Each module imports only from those above it:

=================  =====================================================================
``headers``        Spellings of headers, reduced to forms that can be compared
``values``         Cells as text or numbers
``ids``            Cells as ids
``units``          The units that numbers come in
``scales``         Thousands and millions, in headers and titles
``files``          From a file's bytes to cells under a header
``ledger``         The account of what was read
``table``          `Table`, which finds a field's column and names the row of a bad value
``numbers``        A table's column as numbers in catlib's unit
``times``          A table's column as times
``mixed_rows``     Rows that must not be added together
``vague_headers``  Cautions for headers such as "id", which may mean several things
``reader``         `read_table`, where every reader starts
=================  =====================================================================
"""
