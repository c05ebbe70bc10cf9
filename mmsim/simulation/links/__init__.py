"""From poses to the changes of each link, of coverage and of the serving AP."""
