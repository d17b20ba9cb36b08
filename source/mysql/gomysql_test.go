package mysql

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"
	"github.com/google/uuid"

	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source/mysql/internal/binlog"
	"github.com/rmtsync/rmtsync/source/mysql/internal/cell"
	"github.com/rmtsync/rmtsync/source/mysql/internal/schema"
	"github.com/rmtsync/rmtsync/source/mysql/internal/stream"
)

// comparison reads one binlog file with our parser and with go-mysql's.
type comparison struct {
	t        *testing.T
	dialect  *schema.Dialect
	charsets cell.Charsets
	// tables has a definition for each table map of the file.
	tables []*schema.Table

	maps     map[uint64]*binlog.TableMap
	inflater binlog.Inflater
	// seen has the types of event and of column on which the parsers have agreed.
	seen map[string]bool
}

func (c *comparison) same(what string, ours, theirs any) {
	c.t.Helper()
	if !reflect.DeepEqual(ours, theirs) {
		c.t.Errorf("%s:\n    ours %.600q\ngo-mysql %.600q", what, fmt.Sprint(ours), fmt.Sprint(theirs))
	}
}

// file compares every event, and fails unless the named types of event and column were among them.
func (c *comparison) file(log []byte, want string) {
	c.maps, c.seen = map[uint64]*binlog.TableMap{}, map[string]bool{}
	parser := replication.NewBinlogParser()
	parser.SetTimestampStringLocation(time.UTC)
	parser.SetRenderJSONAsMySQLText(true)
	if c.dialect.MariaDB {
		parser.SetFlavor(gomysql.MariaDBFlavor)
	}
	ourEvents := splitEvents(log)
	reader, err := binlog.NewReader(&ourEvents)
	must(c.t, err)
	for i, raw := range splitEvents(log) {
		theirs, err := parser.Parse(raw)
		must(c.t, err)
		c.seen[theirs.Header.EventType.String()] = true
		if i == 0 { // the format description, which NewReader has read
			continue
		}
		nested := []*replication.BinlogEvent{theirs}
		if payload, ok := theirs.Event.(*replication.TransactionPayloadEvent); ok {
			nested = payload.Events
			for _, event := range nested {
				event.Header.LogPos = 0 // as it was logged; go-mysql fills one in
			}
		}
		for _, event := range nested {
			ours, err := reader.Next()
			must(c.t, err)
			c.event(reader, &ours, event)
		}
	}
	if _, err := reader.Next(); !errors.Is(err, io.EOF) {
		c.t.Errorf("after go-mysql's last event: %v", err)
	}
	for name := range strings.FieldsSeq(want) {
		if !c.seen[name] {
			c.t.Errorf("the binlog had no %s", name)
		}
	}
}

func (c *comparison) event(reader *binlog.Reader, ours *binlog.Event, event *replication.BinlogEvent) {
	c.same("header", ours.EventHeader, *event.Header)
	role := binlog.Ignorable
	switch theirs := event.Event.(type) {
	case *replication.GTIDEvent:
		role = binlog.Opening
		start, err := ours.Start()
		must(c.t, err)
		c.same("GTID", start.GTID, binlog.GTID{Origin: uuid.UUID(theirs.SID), Number: uint64(theirs.GNO)})
		c.same("commit time", start.Time, theirs.OriginalCommitTime())
	case *replication.MariadbGTIDEvent:
		role = binlog.Opening
		start, err := ours.Start()
		must(c.t, err)
		c.same("GTID", start.GTID, binlog.GTID{Domain: theirs.GTID.DomainID, Server: theirs.GTID.ServerID, Number: theirs.GTID.SequenceNumber})
		c.same("standalone", !start.Begun, theirs.IsStandalone())
	case *replication.QueryEvent:
		role = binlog.Statement
		query, err := ours.Query(&c.inflater)
		must(c.t, err)
		c.same("query", []string{string(query.Database), string(query.Text)}, []string{string(theirs.Schema), string(theirs.Query)})
	case *replication.XIDEvent:
		role = binlog.Commit
	case *replication.RotateEvent:
		c.same("next file", fmt.Sprint(reader.File, reader.Offset), fmt.Sprint(string(theirs.NextLogName), theirs.Position))
	case *replication.TableMapEvent:
		role = binlog.Mapping
		c.tableMap(ours, theirs)
	case *replication.RowsEvent:
		role = map[replication.EnumRowsEventType]binlog.Role{
			replication.EnumRowsEventTypeInsert: binlog.Inserts, replication.EnumRowsEventTypeUpdate: binlog.Updates, replication.EnumRowsEventTypeDelete: binlog.Deletes,
		}[theirs.Type()]
		if ours.EventType == replication.PARTIAL_UPDATE_ROWS_EVENT { // to which go-mysql gives no type
			role = binlog.Updates
		}
		c.rows(ours, theirs)
	case *replication.GenericEvent:
		if ours.EventType == replication.XA_PREPARE_LOG_EVENT { // which go-mysql does not parse
			role = binlog.Prepare
		}
	}
	c.same("role of "+ours.EventType.String(), ours.Role(), role)
}

func (c *comparison) tableMap(e *binlog.Event, theirs *replication.TableMapEvent) {
	ours, err := binlog.ParseTableMap(slices.Clone(e.Body), c.dialect.MariaDB)
	must(c.t, err)
	c.maps[e.TableID()] = ours
	c.same("table", fmt.Sprintln(e.TableID(), ours.Schema, ours.Table, len(ours.Columns), ours.PrimaryKey),
		fmt.Sprintf("%d %s %s %d %v\n", theirs.TableID, theirs.Schema, theirs.Table, theirs.ColumnCount, theirs.PrimaryKey))
	unsigned, collations, labelCollations := theirs.UnsignedMap(), theirs.CollationMap(), theirs.EnumSetCollationMap()
	enums, sets := theirs.EnumStrValueMap(), theirs.SetStrValueMap()
	for i, column := range ours.Columns {
		what := ours.Table + "." + column.Name
		_, nullable := theirs.Nullable(i)
		c.same(what, fmt.Sprintln(column.Name, column.Nullable, column.Collation), fmt.Sprintln(theirs.ColumnNameString()[i], nullable, collations[i]+labelCollations[i]))
		c.same("labels of "+what, fmt.Sprintf("%q", column.Labels), fmt.Sprintf("%q", append(enums[i], sets[i]...)))
		if column.SignKnown {
			c.same("sign of "+what, column.Unsigned, unsigned[i])
		}
	}
}

func (c *comparison) rows(e *binlog.Event, theirs *replication.RowsEvent) {
	rows, err := e.Rows()
	must(c.t, err)
	c.same("rows", []any{rows.TableID, uint64(rows.Columns), []byte(rows.Before), rows.Unchecked},
		[]any{theirs.TableID, theirs.ColumnCount, theirs.ColumnBitmap1, theirs.Flags&replication.NO_FOREIGN_KEY_CHECKS_F != 0})
	if rows.PartialJSON { // which stops its table, unread
		return
	}
	layout := c.maps[rows.TableID]
	table := c.tables[slices.IndexFunc(c.tables, func(t *schema.Table) bool { return t.Name.Table == layout.Table && t.Fits(layout, c.dialect) == nil })]
	data, err := rows.Images(&c.inflater)
	must(c.t, err)
	cells := make([]binlog.Cell, rows.Columns)
	for n, values := range theirs.Rows {
		present := rows.Before
		if n%2 == 1 {
			present = rows.After
		}
		data, err = layout.Split(cells, data, present)
		must(c.t, err)
		for i, value := range values {
			column := &table.Columns[i]
			what := fmt.Sprintf("%s.%s, a %s", layout.Table, column.Name, column.Type)
			skipped := slices.Contains(theirs.SkippedColumns[n], i)
			c.same("presence of "+what, []bool{cells[i].Present, cells[i].Null}, []bool{!skipped, !skipped && value == nil})
			if value == nil {
				continue
			}
			decoder, err := cell.NewLogDecoder(table, []*schema.Column{column}, layout, c.charsets)
			must(c.t, err)
			decoded, err := decoder.Append(nil, cells)
			must(c.t, err)
			ourForm, theirForm := commonForm(column, layout.Columns[i].SignKnown, cells[i].Data, decoded.At(0), value)
			c.same(what, ourForm, theirForm)
			c.seen[column.Type] = true
		}
	}
	c.same("bytes left over", len(data), 0)
}

// commonForm writes our value and go-mysql's in one way. go-mysql converts no character
// set, label or address, so for those the bytes that we cut out are compared.
func commonForm(column *schema.Column, signKnown bool, raw []byte, ours row.Value, theirs any) (string, string) {
	text := fmt.Sprint(theirs)
	if b, ok := theirs.([]byte); ok {
		text = string(b)
	}
	switch column.Family() {
	case schema.Integer:
		if signKnown {
			return ours.BigInt().String(), text
		}
		// After a YEAR column go-mysql gives Oracle's integers the wrong sign, so only the bits are compared.
		n, _ := new(big.Int).SetString(text, 10)
		span := new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw)))
		return new(big.Int).Mod(ours.BigInt(), span).String(), n.Mod(n, span).String()
	case schema.Year:
		return ours.BigInt().String(), text
	case schema.Bit:
		return ours.BigInt().String(), fmt.Sprint(uint64(theirs.(int64)))
	case schema.Float:
		return fmt.Sprint(ours.Float()), fmt.Sprint(reflect.ValueOf(theirs).Float())
	case schema.Decimal:
		unscaled, _ := new(big.Int).SetString(strings.Replace(text, ".", "", 1), 10)
		return ours.BigInt().String(), unscaled.String()
	case schema.Enum, schema.Set:
		return fmt.Sprint(gomysql.FixedLengthInt(raw)), fmt.Sprint(uint64(theirs.(int64)))
	case schema.JSON:
		return jsonTokens(string(ours.Bytes())), jsonTokens(text)
	case schema.Time:
		return withoutTrailingZeros(string(ours.Bytes())), withoutTrailingZeros(text)
	case schema.Date, schema.DateTime, schema.Timestamp:
		if ours.IsVerbatim() {
			return string(ours.Bytes()), text
		}
		if column.Family() == schema.Date {
			return time.Unix(ours.Int()*86400, 0).UTC().Format(time.DateOnly), text
		}
		return time.UnixMicro(ours.Int()).UTC().Format(time.DateTime + ".999999"), withoutTrailingZeros(text)
	}
	return string(raw), text
}

// jsonTokens drops what we print as the server does, and go-mysql does not: spaces,
// the notation of doubles, and line ends within base64.
func jsonTokens(document string) string {
	decoder := json.NewDecoder(strings.NewReader(document))
	decoder.UseNumber()
	var tokens strings.Builder
	for {
		token, err := decoder.Token()
		if err != nil {
			return tokens.String() + err.Error()
		}
		if number, ok := token.(json.Number); ok && strings.ContainsAny(string(number), ".e") {
			token, _ = number.Float64()
		}
		if text, ok := token.(string); ok && strings.HasPrefix(text, "base64:") {
			token = strings.ReplaceAll(text, "\n", "")
		}
		fmt.Fprintf(&tokens, "%T %[1]v\n", token)
	}
}

func withoutTrailingZeros(clock string) string {
	if !strings.Contains(clock, ".") {
		return clock
	}
	return strings.TrimSuffix(strings.TrimRight(clock, "0"), ".")
}

// commonTypes are the types of event and of column that both servers have.
const commonTypes = `QueryEvent XIDEvent TableMapEvent XAPrepareLogEvent
	tinyint smallint mediumint int bigint float double decimal bit year date datetime timestamp time char varchar binary varbinary
	tinytext text mediumtext longtext tinyblob blob mediumblob longblob enum set geometry point`

func TestAgreesWithGoMySQLOnTheRecordings(t *testing.T) {
	for name, want := range map[string]string{
		"gtid":      commonTypes + " json GTIDEvent PreviousGTIDsEvent RowsQueryEvent WriteRowsEventV2 UpdateRowsEventV2 DeleteRowsEventV2 PartialUpdateRowsEvent",
		"anonymous": "AnonymousGTIDEvent",
	} {
		t.Run(name, func(t *testing.T) {
			rec := loadRecording(t, name)
			c := comparison{t: t, dialect: rec.Dialect, tables: rec.Catalog}
			c.charsets = func(name string) (*cell.Charset, error) { return rec.Charset(t.Context(), name) }
			for _, table := range rec.Tables { // as they were before any ALTER
				state, _, err := stream.StateOf(table)
				must(t, err)
				c.tables = append(c.tables, state.Schema)
			}
			c.file(rec.Log, want)
		})
	}
}
