package stream

import (
	"bytes"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

// child is a mirrored table that foreign keys may change when another table's rows do.
type child struct {
	table *table
	// onDelete and onUpdate say that any such change may; columns that an update of one of them may.
	onDelete, onUpdate bool
	columns            []int
}

func (ra *rowApplier) childrenOf(b *binding) (children []child) {
	for _, t := range ra.tables.byName {
		if !t.live() {
			continue
		}
		c := child{table: t, onDelete: t.state.StaleCauses, onUpdate: t.state.StaleCauses}
		for _, cause := range t.state.Schema.Causes {
			switch {
			case cause.Opaque:
				c.onDelete, c.onUpdate = true, true
			case ra.dialect.Fold(cause.Table) != b.name:
			case cause.Column == "":
				c.onDelete = true
			default:
				if i := slices.IndexFunc(b.layout.Columns, func(c binlog.Column) bool { return strings.EqualFold(c.Name, cause.Column) }); i >= 0 {
					c.columns = append(c.columns, i)
				} else {
					c.onUpdate = true
				}
			}
		}
		if c.onDelete || c.onUpdate || c.columns != nil {
			children = append(children, c)
		}
	}
	return children
}

// cascade suspects the tables that these rows may have changed without a trace.
func (ra *rowApplier) cascade(b *binding, role binlog.Role, rows *binlog.Rows) error {
	if role == binlog.Inserts || rows.Unchecked {
		return nil
	}
	for _, c := range b.children {
		// In a system-versioned parent, a delete is logged as an update.
		deletes := role == binlog.Deletes || c.onDelete && ra.changes(b, rows, ra.versioningColumns(b))
		if deletes && c.onDelete || role == binlog.Updates && (c.onUpdate || ra.changes(b, rows, c.columns)) {
			if ra.cursor.covered(c.table) && !c.table.state.Uncopied && !ra.cursor.txn.fromXA {
				continue
			}
			if err := ra.tables.suspect(c.table); err != nil {
				return err
			}
		}
	}
	return nil
}

// versioningColumns returns the column that ends a row's life. MariaDB puts it into the primary key.
func (ra *rowApplier) versioningColumns(b *binding) []int {
	key := b.layout.PrimaryKey
	if !ra.dialect.MariaDB || len(key) < 2 || key[len(key)-1] >= len(b.layout.Columns) || !b.layout.Columns[key[len(key)-1]].MayEndRows() {
		return nil
	}
	return key[len(key)-1:]
}

// changes reports whether an update changes one of the columns in any row, or may do so.
func (ra *rowApplier) changes(b *binding, rows *binlog.Rows, columns []int) bool {
	if len(columns) == 0 {
		return false
	}
	data, err := rows.Images(&ra.inflater)
	for err == nil && len(data) > 0 && !rows.PartialJSON {
		data, err = b.split(binlog.Updates, rows, data)
		for _, i := range columns {
			before, after := &b.before[i], &b.after[i]
			if after.Present && (!before.Present || before.Null != after.Null || !bytes.Equal(before.Data, after.Data)) {
				return true
			}
		}
	}
	return err != nil || rows.PartialJSON
}
