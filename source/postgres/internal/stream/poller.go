package stream

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/rmtsync/rmtsync/source/postgres/internal/catalog"
	"github.com/rmtsync/rmtsync/source/postgres/internal/server"
	"github.com/rmtsync/rmtsync/source/postgres/internal/slot"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

const (
	pollInterval = time.Second
	// Polling a very large catalog takes at most this fraction of the time.
	pollDutyCycle = 20
)

// poller watches the slot and the catalog off the stream's goroutine, so that it
// delays no change. It is safe for concurrent use.
type poller struct {
	db        *wire.DB
	slot      *slot.Slot
	delivered *server.Deliveries
	// fingerprint returns that of the catalog which the stream last read.
	fingerprint func() string

	// acknowledged is the position that the receiver has stored durably.
	acknowledged atomic.Uint64
	// slotState and version are what was last polled.
	slotState atomic.Pointer[slot.State]
	version   atomic.Pointer[catalog.Version]
	// catalogChanged asks the stream to read the catalog.
	catalogChanged atomic.Bool
	// wakeUp has the walsender answer at once, which wakes the stream.
	wakeUp chan struct{}
}

func newPoller(config *Config) *poller {
	p := &poller{db: config.DB, slot: config.Slot, delivered: config.Delivered, fingerprint: config.Tables.Fingerprint, wakeUp: make(chan struct{}, 1)}
	p.acknowledged.Store(uint64(config.From.LSN))
	return p
}

func (p *poller) durable() wire.LSN { return wire.LSN(p.acknowledged.Load()) }

func (p *poller) run(ctx context.Context) error {
	for pause := pollInterval; ; {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		began := time.Now()
		if _, err := p.pollSlot(ctx); err != nil {
			return err
		}
		if err := p.pollCatalog(ctx); err != nil {
			return err
		}
		pause = min(max(pollInterval, pollDutyCycle*time.Since(began)), 10*pollInterval)
	}
}

// pollSlot returns a gap if the slot has moved without us.
func (p *poller) pollSlot(ctx context.Context) (*slot.State, error) {
	state, err := p.slot.Read(ctx)
	if err != nil {
		return nil, err
	}
	if err := p.slot.Holds(state, p.durable()); err != nil {
		return nil, err
	}
	p.slotState.Store(state)
	return state, nil
}

func (p *poller) pollCatalog(ctx context.Context) error {
	now, err := server.CurrentSnapshot(ctx, p.db)
	if err != nil {
		return err
	}
	p.delivered.Unseen(&now) // so that it forgets those that are visible
	version := p.version.Load()
	if version == nil || !version.Snapshot.Equal(&now) {
		fresh, err := catalog.ReadVersion(ctx, p.db)
		if err != nil {
			return err
		}
		version = &fresh
		p.version.Store(version)
	}
	if version.Fingerprint != p.fingerprint() {
		p.catalogChanged.Store(true)
		p.wake()
	}
	return nil
}

func (p *poller) wake() {
	select {
	case p.wakeUp <- struct{}{}:
	default:
	}
}
