"""The only code that imports Pyomo: tags, extraction, the plugin, loading and files."""
