package message

import (
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/go-faster/jx"

	"github.com/rmtsync/rmtsync/rmt/row"
)

// reader converts one valid JSON value. The cell is valid until its next call.
type reader func(json []byte) (row.Value, error)

// The encodings that a declared column can name, beside the units of time.
const (
	encodingText   = "text"
	encodingBase64 = "base64"
)

var timeUnits = map[string]int{"seconds": seconds, "millis": millis, "micros": micros, "nanos": nanos}

// CheckEncoding returns an error unless values of type t can come in that encoding.
func CheckEncoding(t row.Type, encoding string) error {
	for t.Kind == row.Array {
		t = t.Elems[0]
	}
	_, isUnit := timeUnits[encoding]
	switch {
	case encoding == "",
		encoding == encodingText && (t.Kind == row.String || t.Kind == row.Decimal),
		encoding == encodingBase64 && (t.Kind == row.String || t.Kind == row.Decimal),
		isUnit && t.Kind.IsTime():
		return nil
	}
	return fmt.Errorf("encoding %q does not suit %s: a String or Decimal takes text or base64, and a time takes seconds, millis, micros or nanos", encoding, t)
}

// newReader returns the reader for a column of type t. f is nil without a schema.
func (d *Decoder) newReader(f *field, t *row.Type, encoding string) reader {
	read := d.valueReader(f, t, encoding)
	if d.placeholder == nil {
		return read
	}
	unavailable := d.placeholder.matcher(f)
	return func(json []byte) (row.Value, error) {
		if unavailable(json) {
			return row.Unchanged(), nil
		}
		return read(json)
	}
}

func (d *Decoder) valueReader(f *field, t *row.Type, encoding string) reader {
	read := d.notNullReader(f, t, encoding)
	return func(json []byte) (row.Value, error) {
		switch {
		case json[0] != 'n':
			return read(json)
		case t.Nullable:
			return row.Null(), nil
		}
		return row.Value{}, fmt.Errorf("it is null, which %s cannot hold", t)
	}
}

func (d *Decoder) notNullReader(f *field, t *row.Type, encoding string) reader {
	if t.Kind == row.Array || t.Kind == row.Tuple {
		return d.listReader(f, t, encoding)
	}
	if f == nil {
		return declaredReader(t, encoding, d.options.Debezium)
	}
	own := f.columnType()
	var read reader
	switch l, isLogical := logicalTypes[f.Logical]; {
	case f.Type == "array":
		return textReader(t)
	case isLogical:
		read = l.reader(f, &own)
	case f.Type == "bytes":
		read = bytesReader()
	case own.Kind == row.Float32 && t.Kind == row.Float64:
		read = textReader(&own)
	default:
		return declaredReader(t, encoding, false)
	}
	own.Nullable = false
	if t.Holds(own) {
		return read
	}
	return func(json []byte) (row.Value, error) {
		v, err := read(json)
		if err != nil {
			return v, err
		}
		return row.Convert(v, &own, t)
	}
}

// declaredReader goes by the column's type alone. debezium says to expect that connector's default forms.
func declaredReader(t *row.Type, encoding string, debezium bool) reader {
	switch {
	case t.Kind.IsTime():
		unit, ok := timeUnits[encoding]
		if !ok {
			unit = ownUnit
		}
		return momentReader(t, unit, debezium)
	case t.Kind == row.Decimal && encoding == encodingBase64:
		return newDecimalReader(t, t.Scale).read
	case t.Kind == row.Decimal && debezium && encoding == "":
		return newDecimalReader(t, t.Scale).readEither
	case t.Kind == row.String && encoding == encodingBase64:
		return bytesReader()
	}
	return textReader(t)
}

// textReader parses a value's own digits, so that no number passes through a float.
func textReader(t *row.Type) reader {
	var in unquoter
	return func(json []byte) (row.Value, error) {
		if t.Kind.IsInteger() && (json[0] == 't' || json[0] == 'f') {
			return row.ParseText(&row.Type{Kind: row.Bool}, json)
		}
		text, err := in.text(json)
		if err != nil || t.Kind == row.String {
			return row.Bytes(text), err
		}
		return row.ParseText(t, text)
	}
}

func bytesReader() reader {
	var in base64Text
	return func(json []byte) (row.Value, error) {
		data, err := in.bytes(json)
		return row.Bytes(data), err
	}
}

func (d *Decoder) listReader(f *field, t *row.Type, encoding string) reader {
	var items *field
	if f != nil && f.Type == "array" {
		items = f.Items
	}
	readers := make([]reader, len(t.Elems))
	for i := range readers {
		readers[i] = d.valueReader(items, &t.Elems[i], encoding)
	}
	var decoder jx.Decoder
	var list row.Row
	return func(json []byte) (row.Value, error) {
		count := 0
		list = list[:0]
		err := elements(&decoder, json, func(element []byte) error {
			v, err := readers[min(count, len(readers)-1)](element)
			list, count = list.Append(v), count+1
			return err
		})
		if err == nil && t.Kind == row.Tuple && count != len(readers) {
			err = fmt.Errorf("%s cannot hold %d elements", t, count)
		}
		return row.List(list), err
	}
}

// base64Text decodes JSON strings, each valid until its next call.
type base64Text struct {
	unquoter
	decoded []byte
}

func (b *base64Text) bytes(json []byte) ([]byte, error) {
	text, err := b.text(json)
	if err == nil && json[0] != '"' {
		err = errors.New("it is not a string")
	}
	if err == nil {
		b.decoded, err = base64.StdEncoding.AppendDecode(b.decoded[:0], text)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %.80q as base64: %w", text, err)
	}
	return b.decoded, nil
}
