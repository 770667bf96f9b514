-- A delivered table as it is stored, with the columns c0, c1 and so on.
SELECT
    *,
    {% for position in partition %}$partition_texts[{{ loop.index }}]::VARCHAR AS c{{ position }},{% endfor %}
{% if scan.delimiter %}
FROM read_csv(
    $path, columns = $text_columns, delim = $delimiter, quote = '"', escape = '"',
    header = true, auto_detect = false, compression = $compression, nullstr = $empty_words,
    hive_partitioning = false)
{% else %}
FROM read_parquet($path, hive_partitioning = false)
    AS stored ({% for position in scan.positions %}c{{ position }}{{ ", " if not loop.last }}{% endfor %})
{% endif %}
