"""From a system and its analysis to the source of a module, on disk or in memory."""
