"""A formula's record for a reviewer: in words, typeset, and plotted."""
