package schema

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/source/mysql/internal/sqltext"
)

// Alter returns the table that the actions leave, if every stored row is provably
// still right under it. Its error says what stands in the way.
func (t *Table) Alter(actions []sqltext.Action, d *Dialect) (*Table, error) {
	if t.RowEnd != "" {
		return nil, errors.New("a system-versioned table was altered")
	}
	a := alteration{old: t, Table: *t, dialect: d}
	a.Columns = slices.Clone(t.Columns)
	// As in the server, drops and changes go by the old names all at once. Then
	// columns are added and moved in the order written, by the new names.
	actions = slices.DeleteFunc(slices.Clone(actions), func(action sqltext.Action) bool {
		return action.Conditional && action.Verb != sqltext.AddColumn && t.Find(action.Name) < 0
	})
	for _, step := range []func(*sqltext.Action) error{a.change, a.place} {
		for i := range actions {
			if err := step(&actions[i]); err != nil {
				return nil, err
			}
		}
	}
	for i, c := range a.Columns {
		if a.Find(c.Name) != i {
			return nil, fmt.Errorf("column %q was added, though it was there", c.Name)
		}
	}
	return &a.Table, nil
}

type alteration struct {
	Table
	old     *Table
	dialect *Dialect
	changed []int // IDs
}

func (a *alteration) change(action *sqltext.Action) error {
	switch action.Verb {
	case sqltext.AddColumn:
		return nil
	case sqltext.DropIndex:
		if strings.EqualFold(action.Name, a.Index) {
			return errors.New("its key was dropped or renamed")
		}
		return nil
	case sqltext.SetEngine:
		if !strings.EqualFold(action.Name, a.Engine) {
			return errors.New("its engine was changed")
		}
		return nil
	}
	i := a.old.Find(action.Name)
	if i < 0 || slices.Contains(a.changed, a.old.Columns[i].ID) {
		return fmt.Errorf("column %q was altered in a way that cannot be followed", action.Name)
	}
	old := &a.old.Columns[i]
	a.changed = append(a.changed, old.ID)
	switch action.Verb {
	case sqltext.DropColumn:
		if slices.Contains(a.Key, old.ID) {
			return fmt.Errorf("key column %q was dropped", old.Name)
		}
		a.Columns = slices.DeleteFunc(a.Columns, func(c Column) bool { return c.ID == old.ID })
	case sqltext.RenameColumn:
		a.ByID(old.ID).Name = action.Column.Name
	case sqltext.ChangeColumn:
		return a.redefine(old, &action.Column)
	}
	return a.keepsGenerated(action.Verb != sqltext.ChangeDefault)
}

// keepsGenerated refuses a change to the values or names that a generated column may be computed from.
func (a *alteration) keepsGenerated(changesInputs bool) error {
	if changesInputs && slices.ContainsFunc(a.Columns, func(c Column) bool { return c.Generated }) {
		return errors.New("a column was changed beside a generated one")
	}
	return nil
}

func (a *alteration) redefine(old *Column, definition *sqltext.Column) error {
	c, ok := a.declare(definition)
	isKey := slices.Contains(a.Key, old.ID)
	if isKey && a.Index == Primary {
		c.Nullable = false
	}
	if !ok || !c.holds(old) || isKey && (c.Nullable || c.Collation != old.Collation) {
		return fmt.Errorf("column %q was changed in a way that may change its values", old.Name)
	}
	c.ID, c.Missing = old.ID, old.Missing
	*a.ByID(old.ID) = c
	return a.keepsGenerated(true)
}

func (a *alteration) place(action *sqltext.Action) error {
	definition := &action.Column
	var c Column
	switch i := a.Find(definition.Name); {
	case action.Verb == sqltext.AddColumn && action.Conditional && a.old.Find(action.Name) >= 0:
		if slices.Contains(a.changed, a.old.Columns[a.old.Find(action.Name)].ID) {
			return fmt.Errorf("column %q was altered in a way that cannot be followed", action.Name)
		}
		return nil
	case action.Verb == sqltext.AddColumn:
		var ok bool
		if c, ok = a.declare(definition); ok {
			c.Missing, ok = c.initial(definition.Default)
		}
		if !ok {
			return fmt.Errorf("column %q was added with values that the statement does not give", definition.Name)
		}
		a.LastID++
		c.ID = a.LastID
	case action.Verb == sqltext.ChangeColumn && (definition.First || definition.After != ""):
		c = a.Columns[i]
		a.Columns = slices.Delete(a.Columns, i, i+1)
	default:
		return nil
	}
	at := len(a.Columns)
	if definition.First {
		at = 0
	} else if definition.After != "" {
		at = a.Find(definition.After) + 1
		if at == 0 {
			return fmt.Errorf("column %q was put after one that is not there", c.Name)
		}
	}
	a.Columns = slices.Insert(a.Columns, at, c)
	return nil
}
