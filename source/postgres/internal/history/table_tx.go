package history

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgtext"
	"github.com/rmtsync/rmtsync/source/postgres/internal/schema"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// ErrChanged ends a read of a table whose description is out of date.
var ErrChanged = errors.New("the table has changed since it was described")

// tableTx is a transaction in which a table is as described, and cannot change.
type tableTx struct {
	conn  *pgx.Conn
	shape *schema.Shape
	// from is the table as a FROM clause, without the tables that merely inherit from it.
	from    string
	columns []string
	codecs  []pgtext.Codec
	key     []keyColumn
}

// keyColumn says how to compare a column so that its index serves. The pinned
// search_path hides the operators of types from extensions.
type keyColumn struct {
	name, typeName, operatorSchema string
}

func (k keyColumn) expression() string { return "t." + k.name + "::" + k.typeName }

func (k keyColumn) value(text string) string { return wire.Literal(text) + "::" + k.typeName }

func (k keyColumn) operator(symbol string) string {
	return " OPERATOR(" + k.operatorSchema + "." + symbol + ") "
}

// read runs f in a transaction of its own. The lock comes before the snapshot,
// since a snapshot older than a TRUNCATE or a rewrite sees the table empty.
func (h *History) read(ctx context.Context, t *source.Table, f func(*tableTx) error) error {
	shape, err := schema.Decode(t)
	if err != nil {
		return err
	}
	conn, err := h.config.DB.AcquireReader(ctx)
	if err != nil {
		return err
	}
	defer conn.Release() // which closes a connection that is left in its transaction
	r := &tableTx{conn: conn.Conn(), shape: shape, from: wire.TableIdentifier(t.Name)}
	if !shape.Partitioned {
		r.from = "ONLY " + r.from
	}
	err = wire.Poll(ctx, func() (bool, error) {
		_, err := conn.Exec(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL lock_timeout = "+wire.Milliseconds(h.config.Timeout/2)+
			"; LOCK "+r.from+" IN ACCESS SHARE MODE")
		if wire.SQLState(err) != wire.CodeLockUnavailable {
			return true, err
		}
		_, err = conn.Exec(ctx, "ROLLBACK")
		return false, err
	})
	if err == nil {
		err = r.inspect(ctx, t)
	}
	if err == nil {
		// A crash of the server must not undo an asynchronous commit that we have copied.
		_, err = server.FlushLog(ctx, h.config.DB)
	}
	if err == nil {
		err = f(r)
	}
	return wire.Forbidden(t.Name, err)
}

const inspectSQL = `
SELECT attname, atttypid, format_type(base, -1),
	coalesce((SELECT opcnamespace::regnamespace::text FROM pg_opclass WHERE opcintype = base AND opcdefault AND opcmethod = 403), 'pg_catalog')
FROM unnest($1::int2[], $2::oid[]) WITH ORDINALITY AS wanted(number, base, place)
JOIN pg_attribute ON attrelid = $3 AND attnum = number AND attrelid = $4::text::regclass ORDER BY place`

// inspect checks that the description's names still mean the same columns.
func (r *tableTx) inspect(ctx context.Context, t *source.Table) error {
	var numbers []int
	var bases []uint32
	for _, c := range t.Columns {
		numbers, bases = append(numbers, c.ID), append(bases, r.shape.Attributes[c.ID-1].Type.Base)
	}
	found, err := wire.Collect[struct {
		Name                     string
		Type                     uint32
		TypeName, OperatorSchema string
	}](ctx, r.conn, inspectSQL, numbers, bases, r.shape.OID, wire.TableIdentifier(t.Name))
	if err != nil {
		return err
	}
	for i, number := range numbers {
		a := &r.shape.Attributes[number-1]
		if len(found) != len(numbers) || found[i].Name != a.Name || !schema.PrintsAlike(found[i].Type, a.Type.OID) {
			return ErrChanged
		}
		r.columns, r.codecs = append(r.columns, wire.Identifier(a.Name)), append(r.codecs, a.Codec())
	}
	for _, i := range t.Key {
		r.key = append(r.key, keyColumn{name: r.columns[i], typeName: found[i].TypeName, operatorSchema: found[i].OperatorSchema})
	}
	return nil
}

// copyRows emits the rows that meet a condition, if there is one, and ends the transaction.
func (r *tableTx) copyRows(ctx context.Context, condition string, emit func(row.Row) error) error {
	sql := "COPY (SELECT " + strings.Join(r.columns, ", ") + " FROM " + r.from + " t"
	if condition != "" {
		// Without statistics the planner may read the whole table for each range.
		sql = "SET LOCAL enable_seqscan = off; " + sql + " WHERE " + condition
	}
	var buffer row.Row
	return wire.CopyOut(ctx, r.conn.PgConn(), sql+") TO STDOUT; COMMIT", func(line []byte) error {
		cells, err := pgtext.AppendLine(buffer, r.codecs, line)
		if err != nil {
			return err
		}
		buffer = pgtext.Reuse(cells)
		return emit(cells)
	})
}
