"""From text to a table: named columns of cells, which may hold numbers, dates or times."""
