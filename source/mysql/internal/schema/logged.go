package schema

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/go-mysql-org/go-mysql/mysql"

	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
)

// hiddenColumn matches those that a server adds for a long unique key or an index on an expression.
var hiddenColumn = regexp.MustCompile(`^(DB_ROW_HASH_\d+|!hidden!.*|[0-9a-f]{32})$`)

// Fits returns an error unless rows laid out as m are rows of t.
func (t *Table) Fits(m *binlog.TableMap, d *Dialect) error {
	if len(m.Columns) < len(t.Columns) {
		return fmt.Errorf("the binlog has %d columns, not %d", len(m.Columns), len(t.Columns))
	}
	for i := range m.Columns {
		logged := &m.Columns[i]
		if i < len(t.Columns) && !t.Columns[i].fits(logged, d) {
			return fmt.Errorf("the binlog has another definition of column %q", t.Columns[i].Name)
		}
		versioning := t.RowEnd != "" && (logged.Name == "row_start" || logged.Name == t.RowEnd)
		if i >= len(t.Columns) && !versioning && !hiddenColumn.MatchString(logged.Name) {
			return fmt.Errorf("the binlog has a further column %q", logged.Name)
		}
	}
	if t.Index == Primary && t.RowEnd == "" && !slices.EqualFunc(m.PrimaryKey, t.KeyColumns(), func(i int, c *Column) bool { return i == t.Find(c.Name) }) {
		return fmt.Errorf("the binlog has another primary key than %s", t.Name)
	}
	return nil
}

func (c *Column) fits(logged *binlog.Column, d *Dialect) bool {
	traits := types[c.Type]
	if !strings.EqualFold(c.Name, logged.Name) || c.Nullable != logged.Nullable {
		return false
	}
	if traits.family == Unsupported { // and so excluded
		return true
	}
	if c.Type == "vector" && d.MariaDB {
		traits.logged = mysql.MYSQL_TYPE_VARCHAR
	}
	if charset, known := d.Charsets[logged.Collation]; traits.logged != logged.Type || known && charset != c.Charset && (c.Charset != "" || charset != "binary") {
		return false
	}
	switch {
	case traits.family == Integer:
		return !logged.SignKnown || c.Unsigned == logged.Unsigned
	case traits.family == Enum, traits.family == Set:
		comparable := strings.HasPrefix(c.Charset, "utf8") && c.labelsAreExact()
		return slices.EqualFunc(c.Labels, logged.Labels, func(a string, b []byte) bool { return !comparable || a == string(b) })
	case traits.family == UUID, traits.family == Inet:
		return traits.size == logged.Length
	case traits.logged == mysql.MYSQL_TYPE_BLOB:
		return traits.size == logged.Prefix
	case c.Type == "binary", traits.family == Decimal, traits.family == Bit:
		return c.Length == logged.Length && c.Scale == logged.Scale
	}
	return c.Scale == logged.Scale // the length of a string does not affect its values
}
