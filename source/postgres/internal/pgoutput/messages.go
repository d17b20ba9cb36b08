// Package pgoutput parses version 1 of the messages of Postgres's pgoutput plugin.
//
// It reads rows in place and allocates nothing for them, and a message that is cut
// short is an error. pglogrepl's parser allocates for each cell, and panics on short input.
package pgoutput

import "github.com/jackc/pglogrepl"

// Epoch is the year 2000, from which the server counts time, in microseconds since 1970.
const Epoch = 946_684_800_000_000

// The kinds of message.
const (
	KindBegin       = 'B'
	KindCommit      = 'C'
	KindRelation    = 'R'
	KindInsert      = 'I'
	KindUpdate      = 'U'
	KindDelete      = 'D'
	KindTruncate    = 'T'
	KindType        = 'Y'
	KindOrigin      = 'O'
	KindStreamAbort = 'A'
)

// Split returns a message's kind, which is 0 for an empty message, and its body.
func Split(message []byte) (kind byte, body []byte) {
	if len(message) == 0 {
		return 0, nil
	}
	return message[0], message[1:]
}

// Begin starts a transaction.
type Begin struct {
	// Commit is where the transaction's commit record starts.
	Commit pglogrepl.LSN
	// Time is that of the commit, in microseconds since [Epoch].
	Time int64
	XID  uint32
}

// ParseBegin parses the body of a [KindBegin].
func ParseBegin(body []byte) (Begin, error) {
	f := fields{rest: body}
	begin := Begin{Commit: f.lsn(), Time: int64(f.uint64()), XID: f.uint32()}
	return begin, f.err()
}

// Commit ends a transaction, and says where its commit record starts and ends.
type Commit struct {
	Start, End pglogrepl.LSN
}

// ParseCommit parses the body of a [KindCommit].
func ParseCommit(body []byte) (Commit, error) {
	f := fields{rest: body}
	f.uint8() // flags, of which none is defined
	commit := Commit{Start: f.lsn(), End: f.lsn()}
	f.uint64() // the time that Begin gave
	return commit, f.err()
}

// IdentityFull is a [Relation]'s Identity under REPLICA IDENTITY FULL.
const IdentityFull = 'f'

// Relation describes a table as it was when the changes that follow were made.
type Relation struct {
	OID           uint32
	Schema, Table string
	// Identity is pg_class.relreplident.
	Identity byte
	Columns  []Column
}

// Column is a published column of a [Relation].
type Column struct {
	// Identity says that the column is part of the replica identity.
	Identity bool
	Name     string
	Type     uint32
	Modifier int32
}

// ParseRelation parses the body of a [KindRelation].
func ParseRelation(body []byte) (*Relation, error) {
	f := fields{rest: body}
	r := &Relation{OID: f.uint32(), Schema: f.string(), Table: f.string(), Identity: f.uint8()}
	for count := f.uint16(); count > 0 && !f.malformed; count-- {
		r.Columns = append(r.Columns, Column{Identity: f.uint8()&1 != 0, Name: f.string(), Type: f.uint32(), Modifier: int32(f.uint32())})
	}
	return r, f.err()
}

// ParseTruncate returns the relations in the body of a [KindTruncate].
func ParseTruncate(body []byte) (relations []uint32, err error) {
	f := fields{rest: body}
	count := f.uint32()
	f.uint8() // CASCADE, whose tables are all listed, and RESTART IDENTITY
	for ; count > 0 && !f.malformed; count-- {
		relations = append(relations, f.uint32())
	}
	return relations, f.err()
}
