"""Files in and out: text as people save it, tolerant tables, and writes that lose nothing."""
