-- Text is converted here, because DuckDB's own type detection drops leading zeros and rounds
-- decimals without a word.

-- A cell's text, or NULL if it is one of the ways to write "missing".
CREATE MACRO cell(text, missing) AS
    list_filter([trim(text, ' ' || chr(9) || chr(160))], lambda t: NOT list_contains(missing, t))[1];

-- An id. Tools that hold a column with gaps as floats write 7 as 7.0.
CREATE MACRO id(text, missing) AS
    CASE
        WHEN ascii(text) BETWEEN 48 AND 57 AND strlen(text) = length(text)
            AND NOT (ends_with(text, ' ') OR ends_with(text, chr(9)) OR contains(text, '.') OR contains(text, ','))
        THEN text
        ELSE regexp_replace(cell(text, missing), '^(-?\d+)[.,]0+$', '\1')
    END;

-- A numeric id padded with zeros to `width`, or without any if that is 0.
CREATE MACRO padded(text, width) AS
    CASE
        WHEN NOT regexp_full_match(text, '\d+') THEN text
        WHEN width = 0 THEN regexp_replace(text, '^0+(\d)', '\1')
        ELSE lpad(text, greatest(width, length(text))::INTEGER, '0')
    END;

-- Digits with a decimal mark and thousands separators, as plain digits with a decimal point.
CREATE MACRO plain_digits(text, mark, separators) AS
    CASE WHEN regexp_full_match(
        text, '[-+−]?(\d*|\d{1,3}([' || separators || ']\d{3})+)([' || mark || ']\d*)?([eE][-+]?\d+)?')
    THEN translate(regexp_replace(text, '[' || separators || ']', '', 'g'), mark || '−', '.-') END;

CREATE MACRO number(text, mark, separators) AS coalesce(
    CASE WHEN mark = '.' OR NOT contains(text, '.') THEN try_cast(replace(text, mark, '.') AS DOUBLE) END,
    CASE lower(text) WHEN 'true' THEN 1 WHEN 'false' THEN 0 END,
    try_cast(plain_digits(text, mark, separators) AS DOUBLE));

-- The year of 2004, 2 004, 200403, 20040300, 2004-03-15 or 15/03/2004.
CREATE MACRO year_of(text) AS try_cast(coalesce(
    nullif(regexp_extract(text, '^(\d{4})((\d\d|\d{4})?([.,]0+)?|[-/]\d\d?|[-/.]\d\d?[-/.]\d\d?.*)$', 1), ''),
    nullif(regexp_extract(text, '^\d\d?[-/. ]?\w{1,9}[-/. ](\d{4})( .*)?$', 1), ''),
    regexp_replace(text, '^(\d)[ ,.\x{a0}\x{202f}](\d{3})$', '\1\2').regexp_extract('^\d{4}$')) AS DOUBLE);
