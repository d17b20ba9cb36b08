package stream

import "time"

// An idle stream is committed at once. A busy one, which brings busyBytes within
// busyWindow, is gathered until it pauses for lingerTime, fills a batch, or has waited maxBatchAge.
const (
	busyWindow  = 50 * time.Millisecond
	busyBytes   = 256 << 10
	lingerTime  = 10 * time.Millisecond
	maxBatchAge = time.Second
)

// pacer decides how long changes are gathered before a commit. It belongs to the applier.
type pacer struct {
	// interval is the least time between two commits of rows that the sink asks for.
	interval time.Duration
	// began is when the first thing in the batch arrived, or zero.
	began      time.Time
	lastCommit time.Time

	inflow                 int
	inflowSince, busyUntil time.Time
}

func (p *pacer) received(bytes int, now time.Time) {
	if now.Sub(p.inflowSince) > busyWindow {
		p.inflow, p.inflowSince = 0, now
	}
	p.inflow += bytes
	if p.inflow >= busyBytes {
		p.busyUntil = now.Add(2 * busyWindow)
	}
}

// gatherFor returns how long to wait for more before committing.
func (p *pacer) gatherFor(gotMore bool) time.Duration {
	if p.began.IsZero() {
		return 0
	}
	now := time.Now()
	if wait := p.lastCommit.Add(p.interval).Sub(now); wait > 0 {
		return wait
	}
	if gotMore && now.Before(p.busyUntil) && now.Sub(p.began) < maxBatchAge {
		return lingerTime
	}
	return 0
}
