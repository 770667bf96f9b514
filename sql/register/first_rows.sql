SELECT * FROM ({% include "register/read_table.sql" %}) LIMIT $rows
