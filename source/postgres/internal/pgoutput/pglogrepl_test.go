//go:build servers

package pgoutput

import (
	"bytes"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/rmtsync/rmtsync/internal/testbed/pgserver"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, what string, ours, theirs T) {
	t.Helper()
	if !reflect.DeepEqual(ours, theirs) {
		t.Fatalf("%s:\n     ours %.600s\npglogrepl %.600s", what, fmt.Sprintf("%+v", ours), fmt.Sprintf("%+v", theirs))
	}
}

// workload leaves in slot s every kind of message, tuple and cell, with values of every type.
func workload(t *testing.T, db *pgserver.Database) {
	columns, rows := "id int PRIMARY KEY, large text", make([]string, 12)
	for i, sample := range pgserver.Samples {
		columns += fmt.Sprintf(", c%d %s, a%[1]d %[2]s[] DEFAULT '{NULL}'", i, sample.Type)
		for n := range rows {
			value := "NULL"
			if n < len(sample.Values) {
				value = "'" + strings.ReplaceAll(sample.Values[n], "'", "''") + "'"
			}
			rows[n] += ", " + value + ", DEFAULT"
		}
	}
	db.Exec(t, pgserver.SampleTypes, "CREATE TABLE every ("+columns+"); ALTER TABLE every ALTER large SET STORAGE EXTERNAL",
		`CREATE SCHEMA "é ""s"""; CREATE TABLE "é ""s"""."t.t" ("a b" int NOT NULL UNIQUE, v varchar(9))`,
		`ALTER TABLE "é ""s"""."t.t" REPLICA IDENTITY USING INDEX "t.t_a b_key"`,
		"CREATE PUBLICATION p FOR ALL TABLES", "SELECT pg_create_logical_replication_slot('s', 'pgoutput')")
	for n, cells := range rows {
		db.Exec(t, fmt.Sprintf("INSERT INTO every VALUES (%d, repeat('x', 3000)%s)", n, cells))
	}
	db.Exec(t, "UPDATE every SET c0 = NOT c0", "UPDATE every SET id = id + 100", "DELETE FROM every WHERE id = 111",
		"ALTER TABLE every REPLICA IDENTITY FULL", "UPDATE every SET c0 = NULL", "DELETE FROM every",
		"SELECT pg_replication_origin_create('elsewhere')", "SELECT pg_replication_origin_session_setup('elsewhere')",
		`SELECT pg_replication_origin_xact_setup('1/2', now()); INSERT INTO "é ""s"""."t.t" VALUES (1, '')`,
		`TRUNCATE every, "é ""s"""."t.t" RESTART IDENTITY CASCADE`)
}

type rowWriter func([]byte)

func (w rowWriter) Write(p []byte) (int, error) { w(slices.Clone(p)); return len(p), nil }

// peek returns the slot's messages as they come through SQL.
func peek(t *testing.T, db *pgserver.Database) (messages [][]byte) {
	conn, err := pgconn.Connect(t.Context(), db.URL())
	must(t, err)
	defer func() { must(t, conn.Close(t.Context())) }()
	_, err = conn.CopyTo(t.Context(), rowWriter(func(data []byte) {
		message, trailer, err := ParseCopyRow(bytes.TrimPrefix(data, []byte(CopyHeader)))
		must(t, err)
		if !trailer {
			messages = append(messages, message)
		}
	}), "COPY (SELECT data FROM pg_logical_slot_peek_binary_changes('s', NULL, NULL, 'proto_version', '1', 'publication_names', 'p')) TO STDOUT (FORMAT binary)")
	must(t, err)
	return messages
}

// receive returns the slot's messages as a walsender sends them, and compares the frames around them.
func receive(t *testing.T, db *pgserver.Database) (messages [][]byte) {
	end, err := pglogrepl.ParseLSN(db.Value(t, "SELECT pg_current_wal_flush_lsn()"))
	must(t, err)
	conn, err := pgconn.Connect(t.Context(), db.URL()+"&replication=database")
	must(t, err)
	defer func() { _ = conn.Close(t.Context()) }()
	must(t, pglogrepl.StartReplication(t.Context(), conn, "s", 0, pglogrepl.StartReplicationOptions{PluginArgs: []string{"proto_version '1'", "publication_names 'p'"}}))
	for {
		received, err := conn.ReceiveMessage(t.Context())
		must(t, err)
		data := slices.Clone(received.(*pgproto3.CopyData).Data)
		frame, err := ParseFrame(data)
		must(t, err)
		if data[0] == pglogrepl.XLogDataByteID {
			theirs, err := pglogrepl.ParseXLogData(data[1:])
			must(t, err)
			same(t, "data", frame, Frame{Message: theirs.WALData})
			messages = append(messages, frame.Message)
			continue
		}
		theirs, err := pglogrepl.ParsePrimaryKeepaliveMessage(data[1:])
		must(t, err)
		same(t, "keepalive", frame, Frame{Keepalive: true, Sent: theirs.ServerWALEnd, WantsReply: theirs.ReplyRequested})
		if frame.Sent >= end {
			return messages
		}
	}
}

// comparison notes the kinds of message, tuple and cell on which the parsers have agreed.
type comparison struct {
	t       *testing.T
	columns map[uint32]int
	seen    map[string]bool
}

func (c *comparison) message(message []byte) {
	t := c.t
	parsed, err := pglogrepl.Parse(message)
	must(t, err)
	kind, body := Split(message)
	var want byte
	switch theirs := parsed.(type) {
	case *pglogrepl.BeginMessage:
		want = KindBegin
		ours, err := ParseBegin(body)
		must(t, err)
		same(t, "begin", ours, Begin{Commit: theirs.FinalLSN, Time: theirs.CommitTime.UnixMicro() - Epoch, XID: theirs.Xid})
	case *pglogrepl.CommitMessage:
		want = KindCommit
		ours, err := ParseCommit(body)
		must(t, err)
		same(t, "commit", ours, Commit{Start: theirs.CommitLSN, End: theirs.TransactionEndLSN})
	case *pglogrepl.RelationMessage:
		want = KindRelation
		c.relation(body, theirs)
	case *pglogrepl.InsertMessage:
		want = KindInsert
		c.change(kind, body, theirs.RelationID, 0, nil, theirs.Tuple)
	case *pglogrepl.UpdateMessage:
		want = KindUpdate
		c.change(kind, body, theirs.RelationID, theirs.OldTupleType, theirs.OldTuple, theirs.NewTuple)
	case *pglogrepl.DeleteMessage:
		want = KindDelete
		c.change(kind, body, theirs.RelationID, theirs.OldTupleType, theirs.OldTuple, nil)
	case *pglogrepl.TruncateMessage:
		want = KindTruncate
		ours, err := ParseTruncate(body)
		must(t, err)
		same(t, "truncate", ours, theirs.RelationIDs)
	case *pglogrepl.TypeMessage:
		want = KindType
	case *pglogrepl.OriginMessage:
		want = KindOrigin
	}
	same(t, "kind", kind, want)
	c.seen[string(kind)] = true
}

func (c *comparison) relation(body []byte, theirs *pglogrepl.RelationMessage) {
	ours, err := ParseRelation(body)
	must(c.t, err)
	want := Relation{OID: theirs.RelationID, Schema: theirs.Namespace, Table: theirs.RelationName, Identity: theirs.ReplicaIdentity}
	for _, column := range theirs.Columns {
		want.Columns = append(want.Columns, Column{Identity: column.Flags == 1, Name: column.Name, Type: column.DataType, Modifier: column.TypeModifier})
	}
	same(c.t, "relation", *ours, want)
	c.columns[ours.OID] = len(ours.Columns)
}

func (c *comparison) change(kind byte, body []byte, relation uint32, oldKind byte, old, new *pglogrepl.TupleData) {
	ours := ParseChange(body)
	same(c.t, "relation of a change", ours.Relation, relation)
	tuple := func(tupleKind byte, theirs *pglogrepl.TupleData) {
		if theirs == nil {
			return
		}
		same(c.t, "kind of tuple", ours.NextTuple(c.columns[relation]), tupleKind)
		c.seen[string([]byte{kind, tupleKind})] = true
		for i, column := range theirs.Columns {
			cellKind, text := ours.NextCell()
			same(c.t, fmt.Sprint("cell ", i), string(cellKind)+string(text), string(column.DataType)+string(column.Data))
			c.seen[string(cellKind)] = true
		}
	}
	tuple(oldKind, old)
	tuple(NewRow, new)
	must(c.t, ours.Err())
	same(c.t, "bytes left over", len(ours.fields.rest), 0)
}

func TestAgreesWithPglogrepl(t *testing.T) {
	pgserver.EachVersion(t, func(t *testing.T, version int) {
		db := pgserver.New(t, pgserver.Options{Version: version}).NewDatabase(t)
		workload(t, db)
		for _, messages := range [][][]byte{peek(t, db), receive(t, db)} {
			c := comparison{t: t, columns: map[uint32]int{}, seen: map[string]bool{}}
			for _, message := range messages {
				c.message(message)
			}
			const everyKind = "B C D DK DO I IN O R T U UK UN UO Y n t u"
			if seen := strings.Join(slices.Sorted(maps.Keys(c.seen)), " "); seen != everyKind {
				t.Errorf("the server sent %s, want %s", seen, everyKind)
			}
		}
	})
}
