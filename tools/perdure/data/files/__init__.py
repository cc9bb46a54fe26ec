"""Tables as people save them: CSV, TSV and xlsx, read strictly and written safely."""
