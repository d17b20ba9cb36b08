package stream

import "github.com/rmtsync/rmtsync/source/postgres/internal/wire"

// replay checks that the server's log is the one that the stored position came
// from. A server restored from a copy of its files keeps its identity, its timeline
// and our slot, and may have written other transactions at the same positions.
// Such a slot is behind our position, so the stream starts early, at the last
// transaction that we saw: up to our position it must hold that one and no other.
type replay struct {
	active bool
	// awaited is the last transaction, until it comes again.
	awaited Transaction
}

// startReplay returns the check that a slot at confirmed calls for, and where the stream must start.
func startReplay(stored Position, confirmed wire.LSN) (replay, wire.LSN) {
	if stored.Last.Commit != 0 && confirmed <= stored.Last.Commit {
		return replay{active: true, awaited: stored.Last}, stored.Last.Commit
	}
	return replay{active: confirmed < stored.LSN}, confirmed
}

// repeat takes a transaction from before the stored position.
func (r *replay) repeat(txn Transaction) error {
	if r.active && txn != r.awaited {
		return wire.Gap("the server's log has a transaction at %s that it did not have before: it was restored from a backup", txn.Commit)
	}
	r.awaited = Transaction{}
	return nil
}

// finish is called when the stream is at or past the stored position.
func (r *replay) finish() error {
	if r.awaited != (Transaction{}) {
		return wire.Gap("the server's log lacks the transaction that it had at %s: it was restored from a backup", r.awaited.Commit)
	}
	r.active = false
	return nil
}
