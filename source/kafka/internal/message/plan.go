package message

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-faster/jx"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// maxCached bounds each cache that messages can fill. A full one starts again.
const maxCached = 64

// schemas are those of a row and of its record's key. Either may be nil.
type schemas struct{ row, key *field }

// plan is how messages with given schemas are read into a table.
type plan struct {
	table *source.Table
	row   *cells
	// before reads the key's cells out of a row, and keys out of a record's key.
	before *cells
	keys   map[*field]*cells
	// version and deleted are positions of columns, or -1.
	version, deleted int
}

// cells reads some columns out of an object.
type cells struct {
	picker *picker
	cells  []cell
}

type cell struct {
	path []string
	typ  *row.Type
	// member is where the value is picked to. A record's key may also have it at alias.
	member, alias *picker
	read          reader
	// fallback is the one cell that stands for an absent field, or nil.
	fallback row.Row
	isKey    bool
}

var errAbsent = errors.New("it is missing, and its column has no default")

// plan also sets the event's shape.
func (d *Decoder) plan(ctx context.Context, schema *field, hasRow bool) (*plan, error) {
	of := schemas{row: schema}
	if len(d.options.Columns) == 0 && schema == nil && hasRow {
		return nil, errors.New("it has no schema, so the table needs columns and key in the configuration")
	}
	if (len(d.options.Key) == 0 || d.table == nil && schema == nil) && d.key != nil {
		var err error
		if of.key, _, err = d.keys.open(ctx, d.key); err != nil {
			return nil, fmt.Errorf("its key: %w", err)
		}
	}
	p := d.plans[of]
	if p == nil {
		table, err := d.describe(of)
		if err != nil {
			return nil, err
		}
		p = d.newPlan(table, schema)
		if len(d.plans) >= maxCached {
			clear(d.plans)
		}
		d.plans[of] = p
	}
	d.event.Shape = p.table
	return p, nil
}

func (d *Decoder) newPlan(t *source.Table, schema *field) *plan {
	p := &plan{
		table: t, row: &cells{picker: new(picker)}, before: d.keyCells(t, schema), keys: map[*field]*cells{},
		version: position(t, d.options.Version), deleted: position(t, d.options.IsDeleted),
	}
	for i := range t.Columns {
		c := d.newCell(p.row.picker, &t.Columns[i], schema)
		c.isKey = slices.Contains(t.Key, i)
		if c.isKey && len(d.options.Columns) == 0 {
			c.fallback = nil
		}
		p.row.cells = append(p.row.cells, c)
	}
	return p
}

func (d *Decoder) newCell(in *picker, column *source.Column, schema *field) cell {
	c := cell{path: []string{column.Name}, typ: &column.Type}
	declared := d.options.declared(column.Name)
	if len(declared.Path) > 0 {
		c.path = declared.Path
	}
	f := schema.find(c.path...)
	c.fallback = declared.Default
	if c.fallback == nil && schema != nil && f == nil {
		// The writer has no such column: it is older than the column, or has dropped it.
		if len(d.options.Columns) == 0 && len(column.Missing) > 0 {
			c.fallback = column.Missing
		} else if column.Type.Nullable {
			c.fallback = row.Of(row.Null())
		}
	}
	c.member, c.read = in.at(c.path...), d.newReader(f, c.typ, declared.Encoding)
	return c
}

func (d *Decoder) keyCells(t *source.Table, schema *field) *cells {
	key := &cells{picker: new(picker)}
	for _, i := range t.Key {
		column := &t.Columns[i]
		c := d.newCell(key.picker, column, schema)
		c.alias = key.picker.at(column.Name)
		if schema != nil && schema.find(c.path...) == nil {
			f := schema.find(column.Name)
			if schema.Type != "struct" {
				f = schema
			}
			c.read = d.newReader(f, c.typ, d.options.declared(column.Name).Encoding)
		}
		key.cells = append(key.cells, c)
	}
	return key
}

func (c *cell) json() []byte {
	if c.member.json == nil && c.alias != nil {
		return c.alias.json
	}
	return c.member.json
}

// value converts what was last picked. A deleted row needs no more than its key and version.
func (c *cell) value(absent absence, deleted bool) (row.Value, error) {
	json := c.json()
	switch {
	case deleted && !c.isKey && (json == nil || isNull(json)):
		return row.Unchanged(), nil
	case json != nil:
		return c.read(json)
	case c.fallback != nil:
		return c.fallback.At(0), nil
	case absent == absentIsUnchanged:
		return row.Unchanged(), nil
	case absent == absentIsNull && c.typ.Nullable && !c.isKey:
		return row.Null(), nil
	}
	return row.Value{}, errAbsent
}

func (c *cell) blame(err error) error {
	return fmt.Errorf("field %q: %w", strings.Join(c.path, "."), err)
}

// recordKey returns the key's cells, read from the record's key.
func (d *Decoder) recordKey(ctx context.Context, p *plan) (row.Row, error) {
	if d.keyRowIsOfMessage {
		return d.keyRow, nil
	}
	if d.key == nil {
		return nil, errors.New("it deletes a row, and has no key")
	}
	schema, json, err := d.keys.open(ctx, d.key)
	if err == nil {
		d.keyRow, err = d.readKey(d.keyRow[:0], p, schema, json)
	}
	if err != nil {
		return nil, fmt.Errorf("its key: %w", err)
	}
	d.keyRowIsOfMessage = true
	return d.keyRow, nil
}

func (d *Decoder) readKey(dst row.Row, p *plan, schema *field, json []byte) (row.Row, error) {
	key := p.keys[schema]
	if key == nil {
		if len(p.keys) >= maxCached {
			clear(p.keys)
		}
		key = d.keyCells(p.table, schema)
		p.keys[schema] = key
	}
	if isObject(json) || len(key.cells) > 1 {
		return p.keyIn(dst, key, json)
	}
	// The key of a single column may be the value alone: as JSON, or as plain text.
	c := &key.cells[0]
	if isJSON := len(json) > 0 && (schema != nil || json[0] == '"' || c.typ.Kind != row.String) && jx.Valid(json); !isJSON {
		v, err := row.ParseText(c.typ, json)
		return dst.Append(v), err
	}
	v, err := c.read(trimSpace(json))
	if err == nil && v.IsUnchanged() {
		err = errAbsent
	}
	return dst.Append(v), err
}

func (p *plan) keyIn(dst row.Row, key *cells, object []byte) (row.Row, error) {
	if err := key.picker.pick(object); err != nil {
		return nil, err
	}
	for i := range key.cells {
		c := &key.cells[i]
		v, err := row.Unchanged(), error(nil)
		if json := c.json(); json != nil {
			v, err = c.read(json)
		}
		if err == nil && v.IsUnchanged() {
			err = fmt.Errorf("it is missing, and %s needs it as part of its key", p.table.Name)
		}
		if err != nil {
			return nil, c.blame(err)
		}
		dst = dst.Append(v)
	}
	return dst, nil
}
