package message

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-faster/jx"
)

// picker finds chosen members of a JSON object, and of the objects inside it, while
// it validates the whole. It allocates nothing.
type picker struct {
	name string
	// json is this member's value after a pick, with no space around it. It is nil if there was none.
	json    []byte
	members []*picker
	byName  map[string]int
	// others counts the members that were not chosen.
	others  int
	decoder jx.Decoder
}

// at chooses the member at path.
func (p *picker) at(path ...string) *picker {
	for _, name := range path {
		i, ok := p.byName[name]
		if !ok {
			if p.byName == nil {
				p.byName = map[string]int{}
			}
			i = len(p.members)
			p.byName[name], p.members = i, append(p.members, &picker{name: name})
		}
		p = p.members[i]
	}
	return p
}

func (p *picker) reset() {
	p.others = 0
	for _, m := range p.members {
		m.json = nil
		if len(m.members) > 0 {
			m.reset()
		}
	}
}

func (p *picker) pick(object []byte) error {
	p.reset()
	d := &p.decoder
	d.ResetBytes(object)
	members, err := d.ObjIter()
	if err != nil {
		return errors.New("it is not a JSON object")
	}
	// Members mostly come in the order of the columns, which saves the look-up.
	for next := 0; members.Next(); {
		name := members.Key()
		json, err := d.Raw()
		if err != nil {
			return fmt.Errorf("field %.80q: %w", name, syntaxError(err))
		}
		if next >= len(p.members) || p.members[next].name != string(name) {
			i, chosen := p.byName[string(name)]
			if !chosen {
				p.others++
				continue
			}
			next = i
		}
		if err := p.members[next].take(json); err != nil {
			return fmt.Errorf("field %.80q: %w", name, err)
		}
		next++
	}
	if err := members.Err(); err != nil {
		return syntaxError(err)
	}
	// Only the end of the input gives a bare io.EOF; a value that is cut short wraps it.
	if d.Next() != jx.Invalid || d.Skip() != io.EOF { //nolint:errorlint // see above
		return errors.New("invalid JSON: there is more after the object")
	}
	return nil
}

func (p *picker) take(json []byte) error {
	if p.json != nil {
		return errors.New("it is there twice")
	}
	p.json = json
	if len(p.members) == 0 || isNull(json) {
		return nil
	}
	return p.pick(json)
}

// syntaxError keeps the innermost cause: the library adds a clause for each level of nesting.
func syntaxError(err error) error {
	for inner := err; inner != nil; inner = errors.Unwrap(err) {
		err = inner
	}
	if err.Error() == "depth: maximum" {
		return errors.New("it is nested more than 10000 levels deep")
	}
	return fmt.Errorf("invalid JSON: %w", err)
}

func isNull(json []byte) bool { return string(json) == "null" }

func isObject(json []byte) bool {
	json = trimSpace(json)
	return len(json) > 0 && json[0] == '{'
}

func trimSpace(json []byte) []byte {
	if len(json) > 0 && json[0] > ' ' && json[len(json)-1] > ' ' {
		return json
	}
	return bytes.Trim(json, " \t\r\n")
}

// unquoter gives the text of valid JSON values, each valid until its next call.
type unquoter struct {
	decoder jx.Decoder
	buffer  []byte
}

// text returns a string's characters, and any other value as it is written.
func (u *unquoter) text(json []byte) ([]byte, error) {
	if json[0] != '"' {
		return json, nil
	}
	if bytes.IndexByte(json, '\\') < 0 {
		return json[1 : len(json)-1], nil
	}
	u.decoder.ResetBytes(json)
	var err error
	u.buffer, err = u.decoder.StrAppend(u.buffer[:0])
	// The library puts U+FFFD for an escape that is no character, which would change the text.
	if made := bytes.Count(u.buffer, []byte("\ufffd")); made > 0 && made > bytes.Count(json, []byte("\ufffd"))+bytes.Count(bytes.ToLower(json), []byte(`\ufffd`)) {
		return nil, errors.New("it holds half of a surrogate pair, which is no character")
	}
	return u.buffer, err
}

// elements calls visit with each element of a valid JSON array.
func elements(d *jx.Decoder, json []byte, visit func(json []byte) error) error {
	if json[0] != '[' {
		return fmt.Errorf("%.80q is not an array", json)
	}
	d.ResetBytes(json)
	all, err := d.ArrIter()
	for err == nil && all.Next() {
		var element []byte
		if element, err = d.Raw(); err == nil {
			err = visit(trimSpace(element))
		}
	}
	return errors.Join(err, all.Err())
}
