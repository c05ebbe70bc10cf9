"""Arguments in, tables out. Commands import what they need only when they run, to keep --help quick."""
