package stream

import (
	"errors"
	"time"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/source"
)

var deadLettersName = rmt.Name{Database: "system", Table: "dead_letters"}

func deadLettersSchema() rmt.Schema {
	text, moment := row.Type{Kind: row.String}, row.Type{Kind: row.DateTime64, Scale: 3, Zone: "UTC"}
	optionalText := row.Type{Kind: row.String, Nullable: true}
	return rmt.Schema{
		Columns: []rmt.Column{
			{Name: "source", Type: text}, {Name: "table", Type: text}, {Name: "topic", Type: text},
			{Name: "partition", Type: row.Type{Kind: row.Int32}}, {Name: "offset", Type: row.Type{Kind: row.Int64}},
			{Name: "time", Type: moment}, {Name: "key", Type: optionalText}, {Name: "value", Type: optionalText},
			{Name: "reason", Type: text},
		},
		// With the time in the key, a re-created topic's letters do not replace the old one's.
		OrderBy: []string{"source", "table", "topic", "partition", "offset", "time"},
	}
}

// deadLettersTable finds the table that all sources share, or makes it in a commit of its own.
func deadLettersTable(db *rmt.DB) (*rmt.Table, error) {
	snapshot := db.Snapshot()
	t := snapshot.Table(deadLettersName)
	if err := snapshot.Close(); t != nil || err != nil {
		return t, err
	}
	b := db.NewBatch()
	defer b.Discard()
	t, err := b.Create(deadLettersName, deadLettersSchema())
	if err != nil {
		return nil, err
	}
	if err = b.Commit(); errors.Is(err, rmt.ErrExists) {
		return deadLettersTable(db)
	}
	return t, err
}

func (t *tables) deadLetter(d *source.DeadLetter) error {
	letters, err := deadLettersTable(t.db)
	if err != nil {
		return err
	}
	m := t.named(d.Table)
	t.touch(m)
	m.rows.DeadLetters++
	at := d.Time
	if at.Year() < 1970 || at.Year() > 9999 {
		at = time.UnixMilli(0) // a record may have no time
	}
	return t.batch.Put(letters, row.Of(
		row.Text(t.policy.Database), row.Text(t.policy.Selection.MirrorName(d.Table)), row.Text(d.Topic), row.Int(int64(d.Partition)),
		row.Int(d.Offset), row.Int(at.UnixMilli()), bytesOrNull(d.Key), bytesOrNull(d.Value), row.Text(d.Reason),
	))
}

func bytesOrNull(b []byte) row.Value {
	if b == nil {
		return row.Null()
	}
	return row.Bytes(b)
}
