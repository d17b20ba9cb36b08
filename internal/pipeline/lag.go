package pipeline

import (
	"context"
	"log/slog"
	"time"

	"github.com/rmtsync/rmtsync/internal/pipeline/status"
	"github.com/rmtsync/rmtsync/internal/pipeline/stream"
	"github.com/rmtsync/rmtsync/source"
)

// lagWatcher keeps a session's lag figures fresh. Commit times tell the lag of a busy
// table. When the log moves and no change comes, only a mark can tell it.
type lagWatcher struct {
	source source.Session
	stream *stream.Stream
	status *status.Tracker
	log    *slog.Logger
	// probes asks for a mark.
	probes chan struct{}
}

// poll asks the source for its figures until ctx ends.
func (w lagWatcher) poll(ctx context.Context) {
	ticker := time.NewTicker(status.LagInterval)
	defer ticker.Stop()
	for {
		asked := time.Now()
		if lag, err := w.source.Lag(ctx); err != nil {
			w.log.Debug("cannot read the lag", "error", err)
			w.status.SetLag(nil, asked)
		} else if w.status.SetLag(&lag, asked) > status.LagInterval {
			signal(w.probes)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// probe waits for one mark at the start, and for another whenever poll asks.
func (w lagWatcher) probe(ctx context.Context) {
	for w.stream.CatchUp(ctx) == nil {
		select {
		case <-w.probes:
		case <-ctx.Done():
			return
		}
	}
}
