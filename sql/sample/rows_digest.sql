-- A sum of hashes, which neither the order of the rows nor their shards change.
SELECT count(*), sum(hash({% for name, is_float in columns.items() %}
    {{ name | name }}{{ "::FLOAT" if is_float else "::VARCHAR" }},{% endfor %} 0))::VARCHAR
FROM read_parquet($files, hive_partitioning = true, union_by_name = true)
