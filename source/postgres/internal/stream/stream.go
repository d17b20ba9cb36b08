// Package stream delivers whole transactions from a replication slot. It takes them
// from a walsender, or through SQL while it is far behind, which is faster.
//
// One goroutine reads and decodes, and owns the decoder, the tracker and the walsender.
// Another runs the poller. Callers' goroutines share only the poller, the marks and the resyncs.
package stream

import (
	"context"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rmtsync/rmtsync/source"
	"github.com/rmtsync/rmtsync/source/internal/resyncs"
	"github.com/rmtsync/rmtsync/source/postgres/internal/publication"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/slot"
	"github.com/rmtsync/rmtsync/source/postgres/internal/tracker"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// Config is what a stream starts from.
type Config struct {
	DB          *wire.DB
	Slot        *slot.Slot
	Publication *publication.Keeper
	// Tables has been refreshed, and belongs to the stream from here on.
	Tables *tracker.Tracker
	// Delivered is told of each transaction.
	Delivered *server.Deliveries
	// From is the position to go on from, and Confirmed is the slot's, which is no later.
	From      Position
	Confirmed wire.LSN
	CatchUp   *CatchUp
	Timeout   time.Duration
	Logger    *slog.Logger
}

// Stream reads a slot for one session.
type Stream struct {
	config  Config
	poller  *poller
	marks   marks
	resyncs resyncs.Queue

	// These belong to the goroutine that reads.
	decoder   decoder
	walsender *walsender
	// replayFrom is where a walsender must start while the decoder's replay is active.
	replayFrom wire.LSN
	// movedAt is when a position was last committed without a transaction.
	movedAt time.Time
}

// New returns a stream that has not read anything.
func New(config Config) *Stream {
	s := &Stream{config: config, poller: newPoller(&config)}
	s.decoder = decoder{router: newRouter(config.Tables), delivered: config.Delivered, reached: config.From.LSN, last: config.From.Last}
	s.decoder.replay, s.replayFrom = startReplay(config.From, config.Confirmed)
	return s
}

// Run delivers to out until something fails.
func (s *Stream) Run(ctx context.Context, out source.Receiver) error {
	s.decoder.deliverTo(out)
	if _, err := s.poller.pollSlot(ctx); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.poller.run(ctx) })
	group.Go(func() error {
		for {
			if err := s.betweenTransactions(ctx); err != nil {
				return err
			}
			read := s.follow
			if s.farBehind() {
				read = s.catchUp
			}
			if err := read(ctx); err != nil {
				return err
			}
		}
	})
	return wire.Explain(group.Wait())
}

// Mark has id reported once all that is committed now, schema changes included, has been delivered.
func (s *Stream) Mark(ctx context.Context, id uint64) error {
	target, err := server.FlushLog(ctx, s.config.DB)
	if err == nil {
		err = s.poller.pollCatalog(ctx)
	}
	if err != nil {
		return wire.Explain(err)
	}
	s.marks.add(id, target)
	s.poller.wake()
	return nil
}

// Resync has a table defined afresh between two transactions.
func (s *Stream) Resync(name source.Name) {
	s.resyncs.Add(name)
	s.poller.wake()
}

// Acknowledge lets the slot move up to a position that is stored durably.
func (s *Stream) Acknowledge(p source.Position) {
	if at, ok := p.(*Position); ok && at.LSN > s.poller.durable() {
		s.poller.acknowledged.Store(uint64(at.LSN))
	}
}

// Lag returns how much log has yet to be acknowledged, and how much the slot keeps.
func (s *Stream) Lag(ctx context.Context) (source.Lag, error) {
	state, err := s.poller.pollSlot(ctx)
	if err != nil {
		return source.Lag{}, err
	}
	return source.Lag{Bytes: distance(s.poller.durable(), state.Flushed), RetainedBytes: distance(state.Restart, state.Flushed)}, nil
}

// Close passes on the last acknowledgement and gives up the slot. Run must have returned.
func (s *Stream) Close() error { return s.stopWalsender() }

// betweenTransactions reports schema changes, and then answers marks.
func (s *Stream) betweenTransactions(ctx context.Context) error {
	d, tables := &s.decoder, s.config.Tables
	if d.replay.active {
		return nil
	}
	// Counted first, because Mark sets catalogChanged before it adds its mark.
	due := s.marks.reached(d.reached)
	var err error
	if names := s.resyncs.Take(); names != nil {
		err = tables.Resync(ctx, names)
	} else if tables.RetryDue() {
		err = tables.Refresh(ctx, 0)
	} else if s.poller.catalogChanged.Swap(false) {
		err = tables.Check(ctx, 0)
	}
	if err != nil {
		return err
	}
	tables.DropGone(d.reached)
	if err := d.commitPending(); err != nil {
		return err
	}
	if due == 0 || tables.Unfinished() || s.poller.catalogChanged.Load() {
		return nil
	}
	for _, m := range s.marks.take(due) {
		if err := d.out.Marked(m.id); err != nil {
			return err
		}
	}
	return nil
}

// advance is called when the log has nothing more for us before a position. Each such
// position costs the receiver a synced write, so few are passed on unless one is awaited.
func (s *Stream) advance(ctx context.Context, to wire.LSN, urgent bool) error {
	d := &s.decoder
	if to >= d.reached {
		if err := d.replay.finish(); err != nil {
			return err
		}
	}
	if to > d.reached && (urgent || s.marks.reached(to) > 0 || time.Since(s.movedAt) >= pollInterval) {
		s.movedAt = time.Now()
		if err := d.commitPending(); err != nil {
			return err
		}
		if err := d.commit(to, time.Time{}); err != nil {
			return err
		}
	}
	return s.betweenTransactions(ctx)
}
