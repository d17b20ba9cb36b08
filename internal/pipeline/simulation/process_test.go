package simulation

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/rmtsync/rmtsync/internal/mirrorprops"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/rmt/row"
	"github.com/rmtsync/rmtsync/sink"
)

// process is one run of the daemon. Goroutines cannot be killed, so its death takes an
// image of the disk for the next run, and from then on the world ignores what it does.
type process struct {
	faults *faults
	disk   *vfs.MemFS
	db     *rmt.DB
	life   context.Context
	end    context.CancelFunc
	// image is the disk as its death left it. The faults' lock guards it.
	image *vfs.MemFS
}

func newProcess(f *faults, disk *vfs.MemFS) *process {
	p := &process{faults: f, disk: disk}
	p.life, p.end = context.WithCancel(context.Background())
	return p
}

func (p *process) files() vfs.FS {
	return errorfs.Wrap(p.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		switch {
		case op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData:
			p.pass(atSync)
		case op.Kind.ReadOrWrite() == errorfs.OpIsWrite:
			p.pass(atWrite)
		}
		return nil
	}))
}

// reach takes a call's time, and returns what it fails with.
func (p *process) reach(ctx context.Context, at moment) error {
	latency, released := p.faults.delay(at)
	if released != nil {
		select {
		case <-released:
		case <-ctx.Done():
		case <-p.life.Done():
		}
	}
	if latency > 0 {
		select {
		case <-time.After(latency):
		case <-ctx.Done():
		}
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case p.pass(at) == failure:
		return errInjected
	case p.isDead():
		return errDead
	}
	return nil
}

// pass goes through a moment at once, and returns the fault that happened there.
func (p *process) pass(at moment) (happened fault) {
	p.faults.locked(func() {
		if p.image != nil {
			return
		}
		happened = p.faults.spring(at)
		if happened != "" && happened != failure {
			p.die(happened)
		}
	})
	return happened
}

// die is called with the faults' lock, which keeps every new call and write waiting meanwhile.
func (p *process) die(of fault) {
	kept := map[fault]int{crash: 100, tornPowerLoss: 50, powerLoss: 0}[of]
	if kept > 0 {
		// Journals keep a directory's changes in order, and Pebble relies on that when it
		// makes a manifest and then its marker. CrashClone alone would pick among them.
		syncDirectories(p.disk, "/")
	}
	p.image = p.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: kept, RNG: p.faults.random})
	p.end()
}

// syncDirectories passes over what a write in flight has just removed.
func syncDirectories(disk *vfs.MemFS, path string) {
	if info, err := disk.Stat(path); err != nil || !info.IsDir() {
		return
	}
	if dir, err := disk.OpenDir(path); err == nil {
		_, _ = dir.Sync(), dir.Close() // neither fails in memory
	}
	names, _ := disk.List(path)
	for _, name := range names {
		syncDirectories(disk, disk.PathJoin(path, name))
	}
}

func (p *process) isDead() (dead bool) {
	p.faults.locked(func() { dead = p.image != nil })
	return dead
}

// mirrors returns the embedded mirrors that a query could read, all as of one moment.
func (p *process) mirrors() (_ map[string]contents, err error) {
	snapshot := p.db.Snapshot()
	defer func() { err = errors.Join(err, snapshot.Close()) }()
	readable := map[string]contents{}
	for _, t := range snapshot.Tables() {
		schema := t.Schema()
		if t.Name().Database != sourceName || schema.Properties[mirrorprops.NotReady] != "" {
			continue
		}
		var rows []row.Row
		cursor := snapshot.Scan(t, rmt.Scan{})
		for cursor.Next() {
			rows = append(rows, slices.Clone(cursor.Row()))
		}
		if err := cursor.Close(); err != nil {
			return nil, err
		}
		own := slices.IndexFunc(schema.Columns, func(c rmt.Column) bool { return c.Name == sink.VersionColumn })
		readable[t.Name().Table] = contentsOf(schema.Columns[:own], rows)
	}
	return readable, nil
}

func contentsOf(columns []rmt.Column, rows []row.Row) contents {
	var names, lines []string
	for _, c := range columns {
		names = append(names, c.Name)
	}
	cells := make([]string, len(columns))
	for _, r := range rows {
		for i, c := range columns {
			cells[i] = toCell(c.Type.Kind, r.At(i))
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	return newContents(names, lines)
}
