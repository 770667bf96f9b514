-- Text is converted here, because DuckDB's own type detection drops leading zeros and rounds
-- decimals without a word.

-- A cell's text, or NULL if it is one of the ways to write "missing".
CREATE MACRO cell(text, missing) AS
    list_filter([trim(text, ' ' || chr(9) || chr(160))], lambda t: NOT list_contains(missing, t))[1];

CREATE MACRO is_scientific(text) AS
    regexp_full_match(text, '\d([.,]\d+)?[eE]\+\d+|\d[.,]\d+[eE]\d+');

-- Tools that hold a column as floats write 7 as 7.0, and 100000 as 1e+05.
CREATE MACRO whole_number(text) AS
    CASE WHEN is_scientific(text)
    THEN coalesce(try_cast(replace(text, ',', '.') AS DECIMAL(38, 0))::VARCHAR, text)
    ELSE regexp_replace(text, '^(-?\d+)[.,]0+$', '\1') END;

CREATE MACRO id(text, missing, unknown) AS
    CASE
        WHEN ascii(text) BETWEEN 48 AND 57 AND strlen(text) = length(text) AND NOT (
            ends_with(text, ' ') OR ends_with(text, chr(9))
            OR contains(text, '.') OR contains(text, ',') OR contains(text, '+'))
        THEN text
        WHEN NOT regexp_full_match(trim(text), unknown) THEN whole_number(cell(regexp_replace(text, '[\x{a0}\x{202f}\x{2007}\x{2009}]', ' ', 'g'), missing))
    END;

CREATE MACRO float_as_id(number) AS
    CASE WHEN number = round(number) THEN try_cast(number AS HUGEINT)::VARCHAR ELSE number::VARCHAR END;

-- Why the text of an id may have lost some of its digits, or NULL.
CREATE MACRO id_doubt(text, id) AS
    CASE
        WHEN NOT contains(text, '+') THEN NULL
        WHEN NOT is_scientific(trim(text)) THEN NULL
        WHEN length(regexp_replace(text, '[eE].*|\D', '', 'g')) >= length(id) THEN NULL
        WHEN contains(text, 'E') AND length(id) >= 12 THEN 'spreadsheet'
        WHEN regexp_matches(text, '[.,]') THEN 'maybe'
    END;

-- A statistical package's date: a count of spans of so many seconds.
CREATE MACRO moment(spans, epoch, seconds) AS
    try(epoch::TIMESTAMP + to_seconds(floor(spans::DOUBLE * seconds)));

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

-- 1991-2000, 1985-90 and "before 1990". 1985/86 is a tax year, and 2001-05 may be a month.
CREATE MACRO spans_years(text) AS
    regexp_matches(text, '^(?i:before|after|pre|post|until|till|through|thru|to|from|since|före|efter|från)(\PL|$)')
    OR coalesce(try_cast(regexp_extract(text, '^\d{4}[-/ .](\d{4})$', 1) AS INTEGER)
        - try_cast(left(text, 4) AS INTEGER) NOT IN (0, 1), false)
    OR coalesce(try_cast(regexp_extract(text, '^\d{4}[-/](1[3-9]|[2-9]\d|00)$', 1) AS INTEGER)
        != (try_cast(left(text, 4) AS INTEGER) + 1) % 100, false);

-- The year of 2004, 2 004, 200403, 20040300, 2004-03-15, 2004q1, 2004/2005, 15/03/2004, 15mar2004
-- or March 15, 2004. Of 15mar04 and 15/03/70 it is the last two digits.
CREATE MACRO year_of(text) AS try_cast(coalesce(
    CASE WHEN spans_years(text) THEN 'none' END,
    nullif(regexp_extract(text, '^(\d{4}) ?[-–/] ?\d{4}$', 1), '').nullif(CASE
        WHEN try_cast(right(text, 4) AS INTEGER) - try_cast(left(text, 4) AS INTEGER) != 1 THEN left(text, 4) END),
    nullif(regexp_extract(text, '^(\d{4})((\d\d|\d{4})?([.,]0+)?|[-/]\d\d?|[-/.]\d\d?[-/.]\d\d?.*)$', 1), ''),
    nullif(regexp_extract(text, '^(\d{4})[-/ ]?(?i:[mqhwk]\d\d?|\pL{3,9}([-/ ]?\d\d?)?)$', 1), ''),
    nullif(regexp_extract(text, '^\d\d?(?:[-/. ]?\w{1,9}[-/. ]|[-/])(\d{4})([ :T,].*)?$', 1), ''),
    nullif(regexp_extract(text, '^(?:\d\d?\W*)?\pL{1,9}\W*(?:\d\d?\W+)?(\d{4})([ :T,].*)?$', 1), ''),
    nullif(regexp_extract(text, '^\d\d?\W?\pL{3,9}\W?(\d\d)([ :].*)?$', 1), ''),
    nullif(regexp_extract(text, '^[0-3]?\d[-/.][0-3]?\d[-/.](3[2-9]|[4-9]\d|00)$', 1), ''),
    nullif(regexp_extract(text, '^(\d\d?)([.,]0+)?$', 1), ''),
    regexp_replace(text, '^(\d)[ ,.\x{a0}\x{202f}](\d{3})$', '\1\2').regexp_extract('^\d{4}$')) AS DOUBLE);
