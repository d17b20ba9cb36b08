//go:build servers

package contract

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rmtsync/rmtsync/internal/testbed/rig"
	"github.com/rmtsync/rmtsync/rmt"
	"github.com/rmtsync/rmtsync/source"
)

// positionAfterPowerLoss returns the position that the disk would be left with now.
func positionAfterPowerLoss(disk *vfs.MemFS, dir string) (string, error) {
	store, err := rmt.Open(dir, rmt.Options{FS: disk.CrashClone(vfs.CrashCloneCfg{})})
	if err != nil {
		return "", err
	}
	snapshot := store.Snapshot()
	position, err := snapshot.Note(nil, "source/db/position")
	return string(position), errors.Join(err, snapshot.Close(), store.Close())
}

func TestTheSourceHearsOnlyOfWhatOutlastsAPowerLoss(t *testing.T) {
	on(t, oneOfEach, func(_ server, d *database) {
		const dir = "/data"
		d.createItems("items", 1)
		disk := vfs.NewCrashableMem()
		h := newHarnessOn(d, disk, dir)
		var (
			mu           sync.Mutex
			delivered    []string
			acknowledged = -1 // of delivered
		)
		encode := func(p source.Position) string {
			encoded, err := p.Encode()
			if err != nil {
				d.Error(err)
			}
			return string(encoded)
		}
		h.onCommit = func(p source.Position) {
			mu.Lock()
			defer mu.Unlock()
			delivered = append(delivered, encode(p))
		}
		h.onAcknowledge = func(p source.Position) {
			durable, err := positionAfterPowerLoss(disk, dir)
			mu.Lock()
			defer mu.Unlock()
			if acknowledged = slices.Index(delivered, encode(p)); err != nil || !slices.Contains(delivered[acknowledged:], durable) {
				d.Errorf("%s was acknowledged while the disk had %s (%v)", encode(p), durable, err)
			}
		}
		h.start()
		h.wantEqual("items")
		for i := range int64(5) {
			d.exec(fmt.Sprint("UPDATE items SET n = ", i+10))
			h.awaitChanges(i + 1)
			mu.Lock()
			update := slices.Index(delivered, delivered[len(delivered)-1])
			mu.Unlock()
			rig.Eventually(d, "it is acknowledged without a wait", func() bool {
				mu.Lock()
				defer mu.Unlock()
				return acknowledged >= update
			})
		}
	})
}
