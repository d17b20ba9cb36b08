package expr

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"unsafe"

	"github.com/tidwall/gjson"

	"github.com/rmtsync/rmtsync/internal/query/fault"
	"github.com/rmtsync/rmtsync/internal/query/syntax"
	"github.com/rmtsync/rmtsync/rmt/row"
)

func jsonFunctions() []function {
	as := func(t row.Type) func(*call) *Node { return extractor(t, jsonReader(t)) }
	return []function{
		{"JSONExtractString", 1, many, as(stringType)},
		{"JSONExtractInt", 1, many, as(int64Type)},
		{"JSONExtractUInt", 1, many, as(uint64Type)},
		{"JSONExtractFloat", 1, many, as(float64Type)},
		{"JSONExtractBool", 1, many, extractor(uint8Type, func(_ *frame, j gjson.Result) row.Value {
			return boolean(j.Type == gjson.True || j.Type == gjson.Number && j.Num != 0)
		})},
		{"JSONExtractRaw", 1, many, extractor(stringType, readRawJSON)},
		{"JSONExtractArrayRaw", 1, many, extractor(arrayOf(stringType), jsonArrayReader(readRawJSON))},
		{"JSONExtractKeys", 1, many, extractor(arrayOf(stringType), func(f *frame, j gjson.Result) row.Value {
			keys := row.Row(f.empty())
			if j.IsObject() {
				for key := range j.ForEach {
					keys = keys.Append(row.Text(key.Str))
				}
			}
			return f.list(keys)
		})},
		{"JSONHas", 1, many, extractor(uint8Type, func(_ *frame, j gjson.Result) row.Value { return boolean(j.Exists()) })},
		{"JSONLength", 1, many, extractor(uint64Type, func(_ *frame, j gjson.Result) row.Value { return row.Int(int64(jsonLength(j))) })},
		{"isValidJSON", 1, 1, extractor(uint8Type, func(_ *frame, j gjson.Result) row.Value { return boolean(j.Exists()) })},
		{"JSONExtract", 2, many, func(c *call) *Node {
			last := len(c.args) - 1
			t := c.Local(syntax.ParseType(c.constantText(last)))
			c.args = c.args[:last]
			return as(t)(c)
		}},
	}
}

// extractor binds a function of a document and a path of keys and positions.
func extractor(t row.Type, read func(*frame, gjson.Result) row.Value) func(*call) *Node {
	return func(c *call) *Node {
		c.want(isString, func(t row.Type) bool { return isString(t) || isInteger(t) })
		isKey := make([]bool, len(c.args))
		for i := range isKey {
			isKey[i] = isString(c.typ(i))
		}
		return c.strict(t, func(f *frame) row.Value {
			j := parseJSON(f.v[0].Bytes())
			for i := 1; i < len(f.v); i++ {
				j = jsonMember(j, f.v[i], isKey[i])
			}
			return read(f, j)
		})
	}
}

// parseJSON gives a value that does not exist for an invalid document.
func parseJSON(document []byte) gjson.Result {
	if !json.Valid(document) { // unlike gjson's, this check bounds the nesting
		return gjson.Result{}
	}
	return gjson.Parse(unsafe.String(unsafe.SliceData(document), len(document)))
}

func jsonLength(j gjson.Result) (n int) {
	if j.Type == gjson.JSON {
		for range j.ForEach {
			n++
		}
	}
	return n
}

// jsonMember finds a member by its key, or by its position from 1 or from -1.
func jsonMember(j gjson.Result, step row.Value, isKey bool) gjson.Result {
	if j.Type != gjson.JSON || isKey && !j.IsObject() {
		return gjson.Result{}
	}
	position := 0
	if !isKey {
		if position = count(step); position < 0 {
			position += jsonLength(j) + 1
		}
	}
	for key, member := range j.ForEach {
		if position--; position == 0 || isKey && key.Str == string(step.Bytes()) {
			return member
		}
	}
	return gjson.Result{}
}

// jsonReader returns what reads a value of type t. Where there is none, it gives t's default.
func jsonReader(t row.Type) func(*frame, gjson.Result) row.Value {
	switch t.Kind {
	case row.Array:
		return jsonArrayReader(jsonReader(t.Elems[0]))
	case row.Tuple, row.Nothing:
		fault.Unsupported("JSONExtract of " + t.String())
	}
	missing := t.Zero()
	return func(f *frame, j gjson.Result) row.Value {
		text := row.Text(j.Raw)
		switch {
		case j.Type == gjson.Null:
			return missing
		case j.Type == gjson.String:
			text = row.Text(j.Str)
		case isString(t):
			text = row.Bytes(readRawJSON(f, j).Bytes())
		}
		if v, err := parseLeniently(new(frame), &t, text.Bytes()); err == nil {
			return v
		}
		if x, err := strconv.ParseFloat(string(text.Bytes()), 64); err == nil && t.Kind.IsInteger() {
			if v, ok := scaler(float64Type, 0)(row.Float(x)); ok && t.Check(v) == nil {
				return v
			}
		}
		return missing
	}
}

func jsonArrayReader(read func(*frame, gjson.Result) row.Value) func(*frame, gjson.Result) row.Value {
	return func(f *frame, j gjson.Result) row.Value {
		out, inner := row.Row(f.empty()), new(frame)
		if j.IsArray() {
			for _, elem := range j.ForEach {
				f.reserve(len(out))
				out = out.Append(read(inner, elem))
			}
		}
		return f.list(out)
	}
}

// readRawJSON writes a value anew, as ClickHouse does: no blanks, and the shortest numbers and escapes.
func readRawJSON(f *frame, j gjson.Result) row.Value {
	out := f.empty()
	for rest := j.Raw; rest != ""; {
		size := 1
		switch first := rest[0]; {
		case first == '"':
			text := gjson.Parse(rest)
			out, size = appendJSONString(out, text.Str), len(text.Raw)
		case first == '-' || first-'0' <= 9:
			size = len(rest) - len(strings.TrimLeft(rest, "+-.0123456789eE"))
			if x, err := strconv.ParseFloat(rest[:size], 64); err == nil && strings.ContainsAny(rest[:size], ".eE") {
				out = row.AppendText(out, &float64Type, row.Float(x))
			} else {
				out = append(out, rest[:size]...)
			}
		case first > ' ':
			out = append(out, first)
		}
		rest = rest[size:]
	}
	return f.text(out)
}

func appendJSONString(dst []byte, s string) []byte {
	dst = append(dst, '"')
	for _, b := range []byte(s) {
		if i := strings.IndexByte("\"\\\b\f\n\r\t", b); i >= 0 {
			dst = append(dst, '\\', `"\bfnrt`[i])
		} else if b < ' ' {
			dst = fmt.Appendf(dst, `\u%04X`, b)
		} else {
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}
