SELECT DISTINCT {{ column | name }} FROM written WHERE {{ column | name }} IS NOT NULL
