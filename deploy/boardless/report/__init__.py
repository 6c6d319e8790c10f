"""Results as a terminal table, JSON, JUnit XML, Markdown and HTML."""
