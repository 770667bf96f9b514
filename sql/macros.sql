-- Every cell is read as text and converted here, because DuckDB's own type detection
-- drops leading zeros and rounds decimals without a word.

CREATE MACRO trimmed(text) AS trim(text, ' ' || chr(9) || chr(160));

-- A cell's text, or NULL for the usual ways to write "missing".
CREATE MACRO cell(text) AS
    CASE WHEN trimmed(text) NOT IN
        ('', '.', '..', 'NA', 'N/A', 'n/a', '#N/A', 'NaN', 'nan', 'NULL', 'null', '<NA>')
    THEN trimmed(text) END;

-- An id or category. Tools that hold a column with gaps as floats write 7 as 7.0.
CREATE MACRO code(text) AS
    CASE
        WHEN ends_with(text, '0') THEN regexp_replace(text, '^(-?\d+)[.,]0+$', '\1')
        WHEN text IN ('True', 'TRUE', 'False', 'FALSE') THEN lower(text)
        ELSE text
    END;

-- Digits with a decimal mark and thousands separators, as plain digits with a decimal point.
CREATE MACRO plain_digits(text, mark, separators) AS
    CASE WHEN regexp_full_match(
        text, '[-+−]?(\d*|\d{1,3}([' || separators || ']\d{3})+)([' || mark || ']\d*)?([eE][-+]?\d+)?')
    THEN translate(regexp_replace(text, '[' || separators || ']', '', 'g'), mark || '−', '.-') END;

CREATE MACRO finite(value) AS CASE WHEN isfinite(value) THEN value END;

-- NULL where the text is no finite number.
CREATE MACRO number(text, mark, separators) AS finite(coalesce(
    CASE WHEN NOT contains(text, '_') AND (mark = '.' OR NOT contains(text, '.'))
        THEN try_cast(text AS DOUBLE) END,
    CASE lower(text) WHEN 'true' THEN 1 WHEN 'false' THEN 0 END,
    try_cast(plain_digits(text, mark, separators) AS DOUBLE)));

CREATE MACRO whole(value) AS CASE WHEN value = round(value) THEN try_cast(value AS INTEGER) END;

-- The year of 2004, 200403, 20040300 or 2004-03-15.
CREATE MACRO year_of(text) AS try_cast(
    regexp_extract(code(text), '^(\d{4})(\d\d|\d{4}|-\d\d(-\d\d.*)?)?$', 1) AS INTEGER);
