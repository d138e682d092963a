"""Where problems and schedules enter and leave: other tools' files and objects, and our JSON."""
