"""Hypnograms as lists and tables. ``stage_tables.read_table`` asks these in turn:

``columns``       Where is the header, and what do its names mean?
``stage_column``  Which column holds the stages?
``chosen_rows``   Which rows are of the wanted recording and scorer?
``row_times``     When does each row begin and end, as far as the file says?
``event_lists``   Do the rows cover the night, or are they events that name their stage?

``preamble`` adds the start and the epoch's length that a file states above its table.
``row_lengths`` comes later, for every format, once the stages are decoded: is a row without a
duration one epoch, or a change that lasts until the next?
"""
