package message

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

// state is what a table's description remembers.
type state struct {
	// LastID is the highest column ID that was ever given.
	LastID  int    `json:"last_id"`
	Version string `json:"version,omitempty"`
}

// draft is a description that is being changed.
type draft struct {
	source.Table
	state state
}

func (d *Decoder) newDraft(from *source.Table) (*draft, error) {
	t := &draft{Table: source.Table{Name: d.options.Name, Versioned: d.options.Version != ""}, state: state{Version: d.options.Version}}
	if from == nil {
		return t, nil
	}
	t.Columns, t.state = slices.Clone(from.Columns), state{}
	if err := json.Unmarshal(from.State, &t.state); err != nil {
		return nil, fmt.Errorf("the table's stored description is damaged: %w", err)
	}
	return t, nil
}

func (t *draft) add(name string, typ row.Type, missing row.Row) {
	t.state.LastID++
	t.Columns = append(t.Columns, source.Column{ID: t.state.LastID, Name: name, Type: typ, Missing: missing})
}

// finish returns from itself if nothing has changed.
func (t *draft) finish(from *source.Table, key []string) (*source.Table, error) {
	if from != nil && !slices.Equal(slices.Sorted(slices.Values(key)), slices.Sorted(slices.Values(keyNames(from)))) {
		return nil, fmt.Errorf("the key is %q, and the table's is %q", key, keyNames(from))
	} else if from != nil {
		key = keyNames(from)
	}
	for _, name := range key {
		i := position(&t.Table, name)
		if i < 0 || slices.Contains(t.Key, i) {
			return nil, fmt.Errorf("field %q: the key names it, but twice, or it is no column", name)
		}
		t.Key, t.Columns[i].Identity = append(t.Key, i), true
	}
	if len(t.Columns) > maxColumns {
		return nil, fmt.Errorf("the table would have more than %d columns", maxColumns)
	}
	var err error
	if t.State, err = json.Marshal(t.state); err != nil {
		return nil, err
	}
	if from != nil && slices.EqualFunc(t.Columns, from.Columns, func(a, b source.Column) bool {
		return a.ID == b.ID && a.Type.Equal(b.Type) && bytes.Equal(a.Missing, b.Missing)
	}) {
		return from, nil
	}
	return &t.Table, nil
}

// Declare returns the description that the configuration gives to a table last
// described as known. It is nil if both leave it to the first message. An error
// means that known's rows cannot be kept, or with no known that the options are wrong.
func (d *Decoder) Declare(known *source.Table) (*source.Table, error) {
	o := &d.options
	if known == nil && len(o.Columns) == 0 {
		return nil, nil
	}
	t, err := d.newDraft(known)
	if err != nil {
		return nil, err
	}
	if t.state.Version != o.Version {
		return nil, fmt.Errorf("version was %q and is %q", t.state.Version, o.Version)
	}
	if len(o.Columns) > 0 {
		if err := t.declare(o); err != nil {
			return nil, err
		}
		if err := o.checkRoles(&t.Table); err != nil {
			return nil, err
		}
	}
	t.Columns = slices.DeleteFunc(t.Columns, func(c source.Column) bool { return slices.Contains(o.Exclude, c.Name) })
	key := o.Key
	if len(key) == 0 && known != nil {
		key = keyNames(known)
	}
	return t.finish(known, key)
}

func (t *draft) declare(o *Options) error {
	old := source.Table{Columns: t.Columns}
	t.Columns = nil
	for _, c := range o.Columns {
		i := position(&old, c.Name)
		switch {
		case slices.Contains(o.Exclude, c.Name):
			continue
		case i < 0:
			t.add(c.Name, c.Type, c.Default)
			continue
		}
		kept := old.Columns[i]
		if !c.Type.Holds(kept.Type) || c.Name == o.Version && isSigned(&c.Type) != isSigned(&kept.Type) {
			return fmt.Errorf("column %q was %s and is %s", c.Name, kept.Type, c.Type)
		}
		if c.Type.Nullable && !kept.Type.Nullable && len(kept.Missing) == 0 {
			kept.Missing = row.Of(kept.Type.Zero()) // rows older than the column go on showing that
		}
		kept.Type = c.Type
		t.Columns = append(t.Columns, kept)
	}
	return nil
}

// describe returns the description that holds both the table's rows and messages of these schemas.
func (d *Decoder) describe(of schemas) (*source.Table, error) {
	o := &d.options
	if len(o.Columns) > 0 {
		return d.table, nil
	}
	key, fields := o.Key, of.row
	if len(key) == 0 && of.key != nil && of.key.Type == "struct" {
		for _, f := range of.key.Fields {
			key = append(key, f.Name)
		}
	}
	if fields == nil && d.table == nil {
		fields = of.key
	}
	switch {
	case fields != nil && fields.Type != "struct", fields == nil && d.table == nil:
		return nil, errors.New("it has no schema of a row, so the table needs columns and key in the configuration")
	case len(key) == 0 && (d.table == nil || of.row != nil):
		return nil, errors.New("its key has no schema that names fields, so the table needs key in the configuration")
	case len(key) == 0:
		key = keyNames(d.table)
	}
	t, err := d.newDraft(d.table)
	if err == nil && fields != nil {
		err = d.grow(t, fields)
	}
	if err == nil && of.row != nil {
		err = o.checkRoles(&t.Table)
	}
	if err != nil {
		return nil, err
	}
	return t.finish(d.table, key)
}

func (d *Decoder) grow(t *draft, schema *field) error {
	for i := range t.Columns {
		if c := &t.Columns[i]; schema.find(c.Name) == nil && len(c.Missing) == 0 && !c.Identity {
			c.Type.Nullable = true
		}
	}
	for _, f := range schema.Fields {
		if slices.Contains(d.options.Exclude, f.Name) || d.options.Debezium && f.Name == deletedField {
			continue
		}
		typ, i := f.columnType(), position(&t.Table, f.Name)
		if i < 0 {
			missing := d.defaultOf(f, &typ)
			typ.Nullable = typ.Nullable || d.table != nil && missing == nil
			t.add(f.Name, typ, missing)
			continue
		}
		c := &t.Columns[i]
		typ.Nullable = typ.Nullable || c.Type.Nullable
		c.Type.Nullable = typ.Nullable
		if typ.Holds(c.Type) {
			c.Type = typ
		} else if !c.Type.Holds(typ) {
			return fmt.Errorf("field %q: it is %s, and its column is %s; declare columns with a type that holds both, and resync", f.Name, typ, c.Type)
		}
	}
	return nil
}

// defaultOf returns the field's default as one cell, or nil if it has none that its type holds.
func (d *Decoder) defaultOf(f *field, t *row.Type) row.Row {
	if len(f.Default) == 0 || isNull(f.Default) {
		return nil
	}
	v, err := d.valueReader(f, t, "")(f.Default)
	if err != nil {
		return nil
	}
	return row.Of(v)
}

func (o *Options) checkRoles(t *source.Table) error {
	if i := position(t, o.Version); o.Version != "" && (i < 0 || !t.Columns[i].Type.Kind.IsInteger() && !t.Columns[i].Type.Kind.IsTime()) {
		return fmt.Errorf("field %q: version must name a column that is an integer, a date or a time", o.Version)
	}
	if i := position(t, o.IsDeleted); o.IsDeleted != "" && (i < 0 || !t.Columns[i].Type.Kind.IsInteger() && t.Columns[i].Type.Kind != row.Bool) {
		return fmt.Errorf("field %q: is_deleted must name a column that is an integer or a Bool", o.IsDeleted)
	}
	return nil
}

// declared returns the zero Column if there is none of that name.
func (o *Options) declared(name string) Column {
	if i := slices.IndexFunc(o.Columns, func(c Column) bool { return c.Name == name }); i >= 0 {
		return o.Columns[i]
	}
	return Column{}
}

func position(t *source.Table, name string) int {
	return slices.IndexFunc(t.Columns, func(c source.Column) bool { return c.Name == name })
}

func keyNames(t *source.Table) []string {
	names := make([]string, len(t.Key))
	for k, i := range t.Key {
		names[k] = t.Columns[i].Name
	}
	return names
}
