package stream

import (
	"errors"
	"slices"
	"strings"
)

type savepoint struct {
	name  string
	event int
}

// errRolledBack ends a stream that has delivered rows which it cannot take back. The next holds every transaction.
var errRolledBack = errors.New("the binlog holds a transaction that was rolled back; reading it again")

// hold keeps the rest of the transaction back.
func (as *assembler) hold() {
	if g := &as.group; g.held == nil {
		g.held = &held{Start: as.cursor.txn.start, GTID: as.cursor.txn.gtid, First: g.events, complete: true}
	}
}

// undoFrom rolls the transaction back to one of its events. Servers log rolled-back
// rows when the transaction has also changed something that cannot be rolled back.
func (as *assembler) undoFrom(event int) error {
	g := &as.group
	if g.applied > 0 && (g.held == nil || event < g.held.First) {
		as.holdAll.Store(true)
		return errRolledBack
	}
	if h := g.held; h != nil {
		h.Undone = append(slices.DeleteFunc(h.Undone, func(r [2]int) bool { return r[0] >= event }), [2]int{event, g.events})
	}
	return nil
}

func (as *assembler) rollbackTo(name string) error {
	g := &as.group
	for i, p := range slices.Backward(g.savepoints) {
		if strings.EqualFold(p.name, name) {
			g.savepoints = g.savepoints[:i+1]
			return as.undoFrom(p.event)
		}
	}
	// One that was set before the first write is not logged. But the server's collation
	// may also take the name for that of a logged one.
	if len(g.savepoints) > 0 {
		if err := as.tables.suspectAll(); err != nil {
			return err
		}
	}
	return as.undoFrom(0)
}
