package records

import (
	"errors"
	"fmt"
)

// JSONArrays is arrays, one after another. Its fields are as [JSON]'s, without names.
type JSONArrays struct{}

func (JSONArrays) gap(data []byte) int { return jsonGap(data) }

func jsonGap(data []byte) (at int) {
	for at < len(data) && (isSpace(data[at]) || data[at] == ',' || data[at] == ';') {
		at++
	}
	return at
}

func (JSONArrays) split(r *record, data []byte, _ bool) (int, error) {
	return whole(r.jsonRow(data, 0, "[]"))
}

// whole turns the end of the data into a call for more.
func whole(length int, err error) (int, error) {
	if errors.Is(err, errShort) {
		return 0, nil
	}
	return length, err
}

// jsonRow reads the object or array at at, and returns the place after it.
func (r *record) jsonRow(data []byte, at int, brackets string) (int, error) {
	at, err := expect(data, at, brackets[0])
	if err != nil {
		return 0, err
	}
	length, err := r.jsonMembers(data[at-1:], brackets[1])
	return at - 1 + length, err
}

// JSONDocument is one object around all the rows. Beside the rows, each of its other parts is a
// record too: a bracket has no fields, and a member such as "meta" is one field.
type JSONDocument struct {
	// Row is the brackets of a row: "{}" or "[]".
	Row string
	// Flat says that each member is a row. Otherwise the rows are in the array "data".
	Flat bool

	place documentPlace
	atRow bool
}

type documentPlace uint8

const (
	beforeDocument documentPlace = iota
	amongMembers
	amongRows
	afterDocument
)

// AtRow reports whether the last record is a row.
func (d *JSONDocument) AtRow() bool { return d.atRow }

// IsOpen reports whether the object has begun and not ended.
func (d *JSONDocument) IsOpen() bool { return d.place == amongMembers || d.place == amongRows }

func (*JSONDocument) gap(data []byte) int { return jsonGap(data) }

func (d *JSONDocument) split(r *record, data []byte, _ bool) (int, error) {
	d.atRow = false
	switch {
	case d.place == beforeDocument && data[0] == '{', d.place == amongRows && data[0] == ']':
		d.place = amongMembers
	case d.place == amongMembers && data[0] == '}':
		d.place = afterDocument
	case d.place == amongMembers:
		return whole(d.member(r, data))
	case d.place == amongRows:
		d.atRow = true
		return whole(r.jsonRow(data, 0, d.Row))
	default:
		return 0, fmt.Errorf("expected one JSON object, found %s", Excerpt(data))
	}
	return 1, nil
}

func (d *JSONDocument) member(r *record, data []byte) (int, error) {
	name, at, err := r.jsonKey(data, 0)
	switch {
	case err != nil:
		return 0, err
	case d.Flat:
		d.atRow = true
		return r.jsonRow(data, at, d.Row)
	case string(name) == "data":
		if at, err = expect(data, at, '['); err == nil {
			d.place = amongRows
		}
		return at, err
	}
	field, at, err := r.jsonValue(data, at)
	field.Name = name
	r.fields = append(r.fields, field)
	return at, err
}
