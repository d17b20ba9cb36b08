package binlog

import (
	"fmt"
	"time"

	"github.com/go-mysql-org/go-mysql/replication"
	"github.com/google/uuid"
)

// Role is what an event means to a reader of rows.
type Role uint8

// The roles. Those from Statement on are a transaction's content.
const (
	Unknown   Role = iota
	Ignorable      // changes no row
	Heartbeat      // the server has sent all that it has
	NewFile
	Incident // the server admits that it failed to log something
	Opening  // a transaction's GTID, or MySQL's anonymous stand-in
	Commit
	Prepare // ends the first half of an XA transaction
	Statement
	Mapping
	Inserts
	Updates
	Deletes
)

var roles = [256]Role{
	replication.STOP_EVENT: Ignorable, replication.ROTATE_EVENT: Ignorable, replication.IGNORABLE_EVENT: Ignorable,
	replication.ROWS_QUERY_EVENT: Ignorable, replication.PREVIOUS_GTIDS_EVENT: Ignorable,
	replication.TRANSACTION_CONTEXT_EVENT: Ignorable, replication.VIEW_CHANGE_EVENT: Ignorable,
	replication.MARIADB_ANNOTATE_ROWS_EVENT: Ignorable, replication.MARIADB_BINLOG_CHECKPOINT_EVENT: Ignorable,
	replication.MARIADB_GTID_LIST_EVENT: Ignorable, replication.MARIADB_START_ENCRYPTION_EVENT: Ignorable,
	// These only prepare for a statement that follows.
	replication.INTVAR_EVENT: Ignorable, replication.RAND_EVENT: Ignorable, replication.USER_VAR_EVENT: Ignorable,
	replication.BEGIN_LOAD_QUERY_EVENT: Ignorable, replication.APPEND_BLOCK_EVENT: Ignorable, replication.DELETE_FILE_EVENT: Ignorable,

	replication.HEARTBEAT_EVENT: Heartbeat, replication.HEARTBEAT_LOG_EVENT_V2: Heartbeat,
	replication.FORMAT_DESCRIPTION_EVENT: NewFile, replication.INCIDENT_EVENT: Incident,
	replication.GTID_EVENT: Opening, replication.ANONYMOUS_GTID_EVENT: Opening,
	replication.GTID_TAGGED_LOG_EVENT: Opening, replication.MARIADB_GTID_EVENT: Opening,
	replication.XID_EVENT: Commit, replication.XA_PREPARE_LOG_EVENT: Prepare, replication.TABLE_MAP_EVENT: Mapping,
	replication.QUERY_EVENT: Statement, replication.MARIADB_QUERY_COMPRESSED_EVENT: Statement, replication.EXECUTE_LOAD_QUERY_EVENT: Statement,
	replication.WRITE_ROWS_EVENTv1: Inserts, replication.WRITE_ROWS_EVENTv2: Inserts, replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1: Inserts,
	replication.UPDATE_ROWS_EVENTv1: Updates, replication.UPDATE_ROWS_EVENTv2: Updates, replication.MARIADB_UPDATE_ROWS_COMPRESSED_EVENT_V1: Updates,
	replication.PARTIAL_UPDATE_ROWS_EVENT: Updates,
	replication.DELETE_ROWS_EVENTv1:       Deletes, replication.DELETE_ROWS_EVENTv2: Deletes, replication.MARIADB_DELETE_ROWS_COMPRESSED_EVENT_V1: Deletes,
}

// Role classifies the event.
func (e *Event) Role() Role {
	role := roles[e.EventType]
	if role == Unknown && e.Flags&replication.LOG_EVENT_IGNORABLE_F != 0 {
		return Ignorable
	}
	return role
}

// Start is what the first event of a transaction says about it.
type Start struct {
	GTID GTID
	Time time.Time
	// Begun says that the transaction lasts until a commit. Otherwise it is one
	// statement, unless that is BEGIN or XA START.
	Begun bool
	// XA says that it will end by being prepared.
	XA bool
	// Tentative marks the start or the rollback of a two-phase ALTER, whose text has no effect.
	Tentative bool
}

// Start reads an Opening event.
func (e *Event) Start() (Start, error) {
	if e.EventType == replication.MARIADB_GTID_EVENT {
		return e.mariaDBStart()
	}
	var event replication.GtidTaggedLogEvent
	decode := event.GTIDEvent.Decode
	if e.EventType == replication.GTID_TAGGED_LOG_EVENT {
		decode = event.Decode
	} else if len(e.Body) < 1+16+8 {
		return Start{}, ErrMalformed
	}
	if err := decode(e.Body); err != nil || len(event.SID) != len(uuid.UUID{}) {
		return Start{}, fmt.Errorf("%w: GTID", ErrMalformed)
	}
	s := Start{GTID: GTID{Origin: uuid.UUID(event.SID), Tag: event.Tag.String(), Number: uint64(event.GNO)}, Time: time.Unix(int64(e.Timestamp), 0)}
	if event.OriginalCommitTimestamp != 0 {
		s.Time = event.OriginalCommitTime()
	}
	return s, nil
}

func (e *Event) mariaDBStart() (Start, error) {
	const preparedXA, completedXA = 64, 128
	const startAlter, rollbackAlter = 2, 8
	c := cursor{rest: e.Body}
	s := Start{GTID: GTID{Number: c.fixed(8), Domain: uint32(c.fixed(4)), Server: e.ServerID}, Time: time.Unix(int64(e.Timestamp), 0)}
	flags := c.fixed(1)
	s.Begun, s.XA = flags&replication.BINLOG_MARIADB_FL_STANDALONE == 0, flags&preparedXA != 0
	if flags&replication.BINLOG_MARIADB_FL_GROUP_COMMIT_ID != 0 {
		c.take(8)
	}
	s.Tentative = flags&(preparedXA|completedXA) == 0 && len(c.rest) > 0 && c.rest[0]&(startAlter|rollbackAlter) != 0
	return s, c.err()
}

// XID returns an XA transaction's name as the log's statements spell it, in lower case.
func XID(format uint64, global, branch []byte) string {
	return fmt.Sprintf("x'%x',x'%x',%d", global, branch, format)
}

// Prepared reads a Prepare event. One of one phase is the commit as well.
func (e *Event) Prepared() (xid string, onePhase bool, err error) {
	c := cursor{rest: e.Body}
	onePhase = c.fixed(1) != 0
	format, global, branch := c.fixed(4), int(c.fixed(4)), int(c.fixed(4))
	return XID(format, c.take(global), c.take(branch)), onePhase, c.err()
}

// Query is a logged statement, with what is needed to read it.
type Query struct {
	Text, Database []byte
	SQLMode        uint64
	// Collation is the client's, and says how Text is encoded. Its strings were converted to Connection's.
	Collation, Connection uint64
	// Doubtful says that it failed part-way, or may have meant a temporary table.
	Doubtful bool
}

// Query reads a Statement event.
func (e *Event) Query(z *Inflater) (q Query, err error) {
	c := cursor{rest: e.Body}
	c.take(4 + 4) // thread and duration
	databaseBytes, errorCode, statusBytes := c.fixed(1), c.fixed(2), c.fixed(2)
	if e.EventType == replication.EXECUTE_LOAD_QUERY_EVENT {
		c.take(4 + 4 + 4 + 1) // the file, and where the text names it
	}
	q.readStatus(cursor{rest: c.take(int(statusBytes))})
	q.Database = c.take(int(databaseBytes))
	c.take(1)
	q.Text, q.Doubtful = c.rest, errorCode != 0 || e.Flags&replication.LOG_EVENT_THREAD_SPECIFIC_F != 0
	if err = c.err(); err == nil && e.EventType == replication.MARIADB_QUERY_COMPRESSED_EVENT {
		q.Text, err = z.Inflate(q.Text)
	}
	return q, err
}

// readStatus reads up to the character set. Servers write these variables first.
func (q *Query) readStatus(c cursor) {
	const flags, sqlMode, autoIncrement, charset, catalog = 0, 1, 3, 4, 6
	for len(c.rest) > 0 {
		switch c.fixed(1) {
		case flags, autoIncrement:
			c.take(4)
		case sqlMode:
			q.SQLMode = c.fixed(8)
		case catalog:
			c.name()
		case charset:
			q.Collation, q.Connection = c.fixed(2), c.fixed(2)
			return
		default:
			return
		}
	}
}

// Rows is an event of row images, one after another. An update has two for each row.
type Rows struct {
	TableID uint64
	// Before and After have a bit for each column that is in the images.
	Before, After Bits
	Columns       int
	// Unchecked says that foreign keys were off, so that nothing cascaded.
	Unchecked bool
	// PartialJSON says that JSON values may be differences, not documents.
	PartialJSON bool

	data       []byte
	compressed bool
}

// Bits is a bitmap, lowest bit first.
type Bits []byte

// Has reports whether bit i is set.
func (b Bits) Has(i int) bool { return b[i>>3]&(1<<(i&7)) != 0 }

// Rows reads an Inserts, Updates or Deletes event.
func (e *Event) Rows() (Rows, error) {
	const noForeignKeyChecks = 2
	c := cursor{rest: e.Body}
	r := Rows{
		TableID: c.fixed(6), Unchecked: c.fixed(2)&noForeignKeyChecks != 0,
		PartialJSON: e.EventType == replication.PARTIAL_UPDATE_ROWS_EVENT,
		compressed:  e.EventType >= replication.MARIADB_WRITE_ROWS_COMPRESSED_EVENT_V1,
	}
	if e.EventType >= replication.WRITE_ROWS_EVENTv2 && !r.compressed {
		c.take(int(c.fixed(2)) - 2)
	}
	r.Columns = int(c.packed())
	r.Before = c.take((r.Columns + 7) / 8)
	r.After = r.Before
	if e.Role() == Updates {
		r.After = c.take(len(r.Before))
	}
	r.data = c.rest
	return r, c.err()
}

// Images returns the row images.
func (r *Rows) Images(z *Inflater) ([]byte, error) {
	if r.compressed {
		return z.Inflate(r.data)
	}
	return r.data, nil
}
