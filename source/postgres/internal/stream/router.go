package stream

import (
	"context"
	"fmt"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput"
	"github.com/rmtsync/rmtsync/source/postgres/internal/tracker"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// tables is what decoding needs of a [tracker.Tracker].
type tables interface {
	Origin() *tracker.Origin
	Epoch() uint64
	Lookup(oid uint32, commit wire.LSN) (t *tracker.Table, until wire.LSN)
	Cover(ctx context.Context, xid uint32, commit wire.LSN) error
	Invalidate(ctx context.Context, t *tracker.Table, why string, xid uint32, commit wire.LSN) error
	HasPending() bool
	Report(out source.Receiver) error
}

// router finds the mirrored table, if any, to which a relation's changes go.
type router struct {
	out    source.Receiver
	tables tables

	relations map[uint32]*relation
	recent    *relation
	// announced is the relations described since the last change. Before a partition's
	// first row the server describes both it and the table that the row is sent as.
	announced []*relation
}

func newRouter(tables tables) router {
	return router{tables: tables, relations: map[uint32]*relation{}}
}

// describe takes the body of a Relation message.
func (ro *router) describe(body []byte) error {
	described, err := pgoutput.ParseRelation(body)
	if err != nil {
		return err
	}
	r := newRelation(described)
	ro.relations[r.oid] = r
	ro.recent = nil
	ro.announced = append(ro.announced, r)
	return nil
}

// route returns the relation that a change of txn is to, or nil if the change is not
// wanted. No change of a repeated transaction is.
func (ro *router) route(ctx context.Context, oid uint32, txn *Transaction, repeated bool) (*relation, error) {
	if ro.recent == nil || ro.recent.oid != oid {
		ro.recent = ro.relations[oid]
	}
	r, announced := ro.recent, ro.announced
	if r == nil {
		return nil, fmt.Errorf("%w: a change to relation %d, which it has not described", pgoutput.ErrMalformed, oid)
	}
	ro.announced = nil
	if repeated {
		return nil, nil
	}
	if announced != nil || r.epoch != ro.tables.Epoch() || txn.Commit >= r.until {
		if err := ro.bind(ctx, r, announced, txn); err != nil {
			return nil, err
		}
	}
	if r.table == nil {
		return nil, nil
	}
	r.table.TouchedBy = txn.Commit
	return r, nil
}

// bind finds the table for r's changes. DDL makes the server describe a relation
// again, so that is when the catalog must be known to be at least as new as the stream.
func (ro *router) bind(ctx context.Context, r *relation, announced []*relation, txn *Transaction) error {
	if t, _ := ro.tables.Lookup(r.oid, txn.Commit); t != nil {
		if err := ro.tables.Cover(ctx, txn.XID, txn.Commit); err != nil {
			return err
		}
		if err := ro.tables.Report(ro.out); err != nil {
			return err
		}
	}
	r.epoch = ro.tables.Epoch()
	r.table, r.until = ro.tables.Lookup(r.oid, txn.Commit)
	t := r.table
	if t == nil {
		return nil
	}
	why := r.fit(t.Shape)
	for _, partition := range announced {
		if why == "" && partition.oid != r.oid && t.Shape.Partitioned {
			why = partition.identifies(t.Shape)
		}
	}
	if why == "" {
		return nil
	}
	r.table = nil
	return ro.invalidate(ctx, t, why, txn)
}

// checkLabels tells a new enum label, for which the server does not describe
// the relation again, from one that has been renamed since.
func (ro *router) checkLabels(ctx context.Context, r *relation, txn *Transaction) error {
	unknown := r.unknownLabels
	r.unknownLabels = nil
	if err := ro.bind(ctx, r, nil, txn); err != nil || r.table == nil {
		return err
	}
	for _, l := range unknown {
		shape := r.table.Shape
		if a := &shape.Attributes[shape.Number(l.column)-1]; a.Mirrored() && a.Type.Labels[l.text] == "" {
			return ro.invalidate(ctx, r.table, fmt.Sprintf("a label of column %q was renamed", a.Name), txn)
		}
	}
	return nil
}

// invalidate leaves the table's changes up to now, this one included, to a new copy.
func (ro *router) invalidate(ctx context.Context, t *tracker.Table, why string, txn *Transaction) error {
	if err := ro.tables.Invalidate(ctx, t, why, txn.XID, txn.Commit); err != nil {
		return err
	}
	return ro.tables.Report(ro.out)
}
