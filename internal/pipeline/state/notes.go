package state

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

// The notes under a source's prefix. They are part of the disk format.
const (
	noteSource     = "source"
	notePosition   = "position"
	noteVersion    = "version"
	noteTable      = "table/"
	noteGeneration = "generation/"
	noteLookup     = "lookup/"
	noteUnknown    = "unknown/" // under a generation
)

// storedRecord is a Record in the disk format.
type storedRecord struct {
	Name    source.Name   `json:"name"`
	Table   *source.Table `json:"table,omitempty"`
	Rule    source.Rule   `json:"rule"`
	Target  *Generation   `json:"target,omitempty"`
	Shown   *Generation   `json:"shown,omitempty"`
	Stop    *stop         `json:"stop,omitempty"`
	Dropped bool          `json:"dropped,omitempty"`
	Resync  bool          `json:"resync,omitempty"`
	Suspect bool          `json:"suspect,omitempty"`
	Detail  string        `json:"detail,omitempty"`
}

func (r Record) stored() *storedRecord {
	return &storedRecord{
		Name: r.name, Table: r.table, Rule: r.rule, Target: r.target, Shown: r.shown, Stop: r.stop,
		Dropped: r.dropped, Resync: r.outdated, Suspect: r.suspect, Detail: r.detail,
	}
}

func (s *storedRecord) record() Record {
	return Record{
		name: s.Name, table: s.Table, rule: s.Rule, target: s.Target, shown: s.Shown, stop: s.Stop,
		dropped: s.Dropped, outdated: s.Resync, suspect: s.Suspect, detail: s.Detail,
	}
}

// Notes reads and writes one source's notes in the store.
type Notes struct {
	db     *rmt.DB
	prefix string
}

// NotesOf returns the notes of the source with that name.
func NotesOf(db *rmt.DB, name string) Notes {
	return Notes{db: db, prefix: "source/" + url.PathEscape(name) + "/"}
}

// Generation returns the prefix of the notes that an unfinished generation keeps.
func (n Notes) Generation(id uint64) string {
	return n.prefix + noteGeneration + strconv.FormatUint(id, 10) + "/"
}

// Unknown returns the prefix of those that name its rows with unknown cells.
func (n Notes) Unknown(generation uint64) string { return n.Generation(generation) + noteUnknown }

// Lookups returns the prefix of the notes that keep a remote sink's answers.
func (n Notes) Lookups() string { return n.prefix + noteLookup }

func (n Notes) table(name source.Name) string {
	return n.prefix + noteTable + url.PathEscape(name.Schema) + "/" + url.PathEscape(name.Table)
}

// Load reads the committed records.
func (n Notes) Load() (_ *Records, err error) {
	snapshot := n.db.Snapshot()
	defer func() { err = errors.Join(err, snapshot.Close()) }()
	r := &Records{Tables: map[source.Name]Record{}}
	if r.Position, err = snapshot.Note(nil, n.prefix+notePosition); err != nil {
		return nil, err
	}
	var malformed error
	for note, decode := range map[string]func([]byte) error{
		noteSource:  func(value []byte) error { return json.Unmarshal(value, &r.Source) },
		noteVersion: func(value []byte) error { return json.Unmarshal(value, &r.LastVersion) },
		noteTable: func(value []byte) error {
			var stored storedRecord
			err := json.Unmarshal(value, &stored)
			r.Tables[stored.Name] = stored.record()
			return err
		},
	} {
		err := snapshot.Notes(nil, n.prefix+note, func(name string, value []byte) bool {
			if err := decode(value); err != nil {
				malformed = fmt.Errorf("%w: note %q: %w", rmt.ErrDamaged, name, err)
			}
			return malformed == nil
		})
		if err = errors.Join(err, malformed); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// Save commits the source's record and every table's, and the position if it has been given up.
func (n Notes) Save(r *Records) error {
	b := n.db.NewBatch()
	defer b.Discard()
	err := setJSON(b, n.prefix+noteSource, r.Source)
	if r.Position == nil {
		err = errors.Join(err, n.SetPosition(b, nil))
	}
	for _, t := range r.Tables {
		err = errors.Join(err, n.SetTable(b, t))
	}
	if err != nil {
		return err
	}
	return b.Commit()
}

// ReserveVersions commits that versions up to last may have been handed out.
func (n Notes) ReserveVersions(last uint64) error {
	b := n.db.NewBatch()
	defer b.Discard()
	if err := setJSON(b, n.prefix+noteVersion, last); err != nil {
		return err
	}
	return b.Commit()
}

// SetPosition adds the stream's position to b.
func (n Notes) SetPosition(b *rmt.Batch, encoded []byte) error {
	return b.SetNote(nil, n.prefix+notePosition, encoded)
}

// SetTable adds a table's record to b.
func (n Notes) SetTable(b *rmt.Batch, r Record) error { return setJSON(b, n.table(r.name), r.stored()) }

// RemoveTable adds to b the removal of a table's record, with the notes of its target.
func (n Notes) RemoveTable(b *rmt.Batch, r Record) error {
	return errors.Join(b.SetNote(nil, n.table(r.name), nil), n.RemoveGeneration(b, r.Target().ID))
}

// RemoveGeneration adds to b the removal of a generation's committed notes.
func (n Notes) RemoveGeneration(b *rmt.Batch, id uint64) error {
	return n.remove(b, n.Generation(id), nil)
}

// RemoveFinished does so for every generation but the unfinished targets of r.
func (n Notes) RemoveFinished(b *rmt.Batch, r *Records) error {
	unfinished := map[string]bool{}
	for _, t := range r.Tables {
		if t.HasMirror() && t.target.Phase != PhaseReady {
			unfinished[strconv.FormatUint(t.target.ID, 10)] = true
		}
	}
	return n.remove(b, n.prefix+noteGeneration, func(rest string) bool {
		id, _, _ := strings.Cut(rest, "/")
		return unfinished[id]
	})
}

// RemoveAll adds to b the removal of all the source's committed notes.
func (n Notes) RemoveAll(b *rmt.Batch) error { return n.remove(b, n.prefix, nil) }

func (n Notes) remove(b *rmt.Batch, prefix string, keep func(rest string) bool) (err error) {
	snapshot := n.db.Snapshot()
	scanErr := snapshot.Notes(nil, prefix, func(name string, _ []byte) bool {
		if keep == nil || !keep(strings.TrimPrefix(name, prefix)) {
			err = b.SetNote(nil, name, nil)
		}
		return err == nil
	})
	return errors.Join(err, scanErr, snapshot.Close())
}

func setJSON[T *storedRecord | Source | uint64](b *rmt.Batch, name string, value T) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return b.SetNote(nil, name, encoded)
}
