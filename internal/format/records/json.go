package records

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// JSON is objects, one after another or in one array. A field is a member: a string
// is Quoted and decoded, and any other value is left as it is written. Bytes that
// are not UTF-8 are kept, which encoding/json would not do.
type JSON struct {
	inArray bool
}

// errShort ends a split that ran out of data.
var errShort = errors.New("the text ends too early")

func (j *JSON) gap(data []byte) int {
	for at, c := range data {
		switch {
		case c == '[' && !j.inArray, c == ']' && j.inArray:
			j.inArray = !j.inArray
		case !isSpace(c) && c != ',' && c != ';':
			return at
		}
	}
	return len(data)
}

// InArray reports whether an array of objects has begun and not ended.
func (j *JSON) InArray() bool { return j.inArray }

func (*JSON) split(r *record, data []byte, _ bool) (int, error) {
	if data[0] != '{' {
		line, _, _ := bytes.Cut(data, []byte("\n"))
		return 0, fmt.Errorf("expected a JSON object, found %s", Excerpt(line))
	}
	return whole(r.jsonMembers(data, '}'))
}

// JSONElements returns the elements of a JSON array, in the form of [JSON]'s fields.
func JSONElements(array []byte) ([]Field, error) {
	if len(array) == 0 || array[0] != '[' {
		return nil, fmt.Errorf("expected a JSON array, found %s", Excerpt(array))
	}
	var r record
	length, err := r.jsonMembers(array, ']')
	if err == nil && length < len(array) {
		err = fmt.Errorf("%s follows the JSON array", Excerpt(array[length:]))
	}
	return r.fields, err
}

// jsonMembers reads the object or array that data starts with, and returns its length.
func (r *record) jsonMembers(data []byte, closing byte) (at int, err error) {
	if at = skipSpace(data, 1); at < len(data) && data[at] == closing {
		return at + 1, nil
	}
	for {
		var name []byte
		if closing == '}' {
			if name, at, err = r.jsonKey(data, at); err != nil {
				return 0, err
			}
		}
		var field Field
		if field, at, err = r.jsonValue(data, at); err != nil {
			return 0, err
		}
		field.Name = name
		r.fields = append(r.fields, field)
		if at = skipSpace(data, at); at < len(data) && data[at] == closing {
			return at + 1, nil
		}
		if at, err = expect(data, at, ','); err != nil {
			return 0, err
		}
	}
}

// expect returns the place after c, which must come next but for white space.
func expect(data []byte, at int, c byte) (int, error) {
	switch at = skipSpace(data, at); {
	case at == len(data):
		return 0, errShort
	case data[at] != c:
		rest, _, _ := bytes.Cut(data[at:], []byte("\n"))
		return 0, fmt.Errorf("expected %q before %s", c, Excerpt(rest))
	}
	return at + 1, nil
}

func (r *record) jsonKey(data []byte, at int) (name []byte, next int, err error) {
	if at, err = expect(data, at, '"'); err != nil {
		return nil, 0, err
	}
	if name, at, err = r.jsonString(data, at); err != nil {
		return nil, 0, err
	}
	at, err = expect(data, at, ':')
	return name, at, err
}

func (r *record) jsonValue(data []byte, at int) (Field, int, error) {
	if at = skipSpace(data, at); at == len(data) {
		return Field{}, 0, errShort
	}
	end := at
	switch data[at] {
	case '"':
		text, next, err := r.jsonString(data, at+1)
		return Field{Text: text, Quoted: true}, next, err
	case '[', '{':
		if end = endOfNested(data, at); end < 0 {
			return Field{}, 0, errShort
		}
		if !json.Valid(data[at:end]) {
			return Field{}, 0, fmt.Errorf("%s is not valid JSON", Excerpt(data[at:end]))
		}
	default:
		for end < len(data) && !isSpace(data[end]) && data[end] != ',' && data[end] != '}' && data[end] != ']' {
			end++
		}
		if end == len(data) {
			return Field{}, 0, errShort
		}
		if !isJSONWord(data[at:end]) {
			return Field{}, 0, fmt.Errorf("%s is not a JSON value: text needs double quotes", Excerpt(data[at:end]))
		}
	}
	return Field{Text: data[at:end]}, end, nil
}

// isJSONWord also takes the words that Python and others write for floats that JSON lacks.
func isJSONWord(word []byte) bool {
	switch string(word) {
	case "null", "true", "false", "NaN", "Infinity", "-Infinity", "nan", "inf", "-inf":
		return true
	}
	for _, c := range word {
		if c-'0' > 9 && strings.IndexByte("+-.eE", c) < 0 {
			return false
		}
	}
	return len(word) > 0
}

func endOfNested(data []byte, at int) int {
	for depth, inString := 0, false; at < len(data); at++ {
		switch c := data[at]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			at++
		case inString:
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			if depth--; depth == 0 {
				return at + 1
			}
		}
	}
	return -1
}

// jsonString decodes the string whose text starts at at, and returns the place after it.
func (r *record) jsonString(data []byte, at int) (text []byte, next int, err error) {
	start := len(r.text)
	for end := at; end < len(data); end++ {
		switch data[end] {
		case '"':
			if len(r.text) == start {
				return data[at:end], end + 1, nil
			}
			r.text = append(r.text, data[at:end]...)
			return r.text[start:], end + 1, nil
		case '\\':
			decoded, length, err := jsonEscape(data[end:])
			if err != nil {
				return nil, 0, err
			}
			r.text = utf8.AppendRune(append(r.text, data[at:end]...), decoded)
			at = end + length
			end = at - 1
		case '\n':
			return nil, 0, errors.New(`a JSON string runs past the end of its line: close it, or write the line end as \n`)
		}
	}
	return nil, 0, errShort
}

func jsonEscape(data []byte) (decoded rune, length int, err error) {
	if len(data) < 2 {
		return 0, 0, errShort
	}
	if i := strings.IndexByte(`"\/bfnrt`, data[1]); i >= 0 {
		return rune("\"\\/\b\f\n\r\t"[i]), 2, nil
	}
	if decoded, err = jsonCodeUnit(data); err != nil || !utf16.IsSurrogate(decoded) {
		return decoded, 6, err
	}
	second, err := jsonCodeUnit(data[6:])
	if errors.Is(err, errShort) {
		return 0, 0, err
	}
	if decoded = utf16.DecodeRune(decoded, second); decoded == utf8.RuneError {
		return 0, 0, fmt.Errorf("%s is half of a surrogate pair", data[:6])
	}
	return decoded, 12, nil
}

func jsonCodeUnit(data []byte) (rune, error) {
	if !bytes.HasPrefix([]byte(`\u`), data[:min(2, len(data))]) {
		return 0, fmt.Errorf("%s is not a JSON escape: write a backslash as two, and the text in UTF-8", Excerpt(data[:min(2, len(data))]))
	}
	if len(data) < 6 {
		return 0, errShort
	}
	unit, err := strconv.ParseUint(string(data[2:6]), 16, 16)
	if err != nil {
		return 0, fmt.Errorf("%s is not a JSON escape", Excerpt(data[:6]))
	}
	return rune(unit), nil
}
