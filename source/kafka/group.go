package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/rmtsync/rmtsync/source"
)

const (
	publishEvery = time.Second
	// republishEvery keeps the offsets of an idle mirror from expiring in the group.
	republishEvery = 10 * time.Minute
	closeTime      = 2 * time.Second
)

// group copies the durable offsets to a consumer group, so that the usual tools
// show our lag. Nothing depends on it, so its failure stops nothing.
type group struct {
	cluster *cluster
	durable atomic.Pointer[position]
	// refusal is why the broker will not take offsets, if it will not.
	refusal atomic.Pointer[source.Finding]

	published   *position
	publishedAt time.Time
	stop        context.CancelFunc
	stopped     chan struct{}
}

func startGroup(c *cluster, durable *position) *group {
	ctx, stop := context.WithCancel(context.Background())
	g := &group{cluster: c, stop: stop, stopped: make(chan struct{})}
	g.durable.Store(durable)
	go func() {
		defer close(g.stopped)
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(publishEvery):
			}
			if refused, ok := errors.AsType[*kerr.Error](g.publish(ctx)); ok && !refused.Retriable {
				g.refusal.Store(&source.Finding{
					Level: source.Warning,
					Cause: fmt.Sprintf("offsets are not copied to consumer group %q, so other tools do not see this mirror's lag: %v", c.config.Group, refused),
					Fix:   "grant Read on the group, or set group to one that no other consumer uses",
				})
			}
		}
	}()
	return g
}

func (g *group) publish(ctx context.Context) error {
	p := g.durable.Load()
	if g.cluster.config.Group == "" || p == g.published && time.Since(g.publishedAt) < republishEvery {
		return nil
	}
	var offsets kadm.Offsets
	for topic, partitions := range p.offsets() {
		for i, c := range partitions {
			offsets.AddOffset(topic, int32(i), c.Next, c.Epoch)
		}
	}
	if len(offsets) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	answers, err := kadm.NewClient(g.cluster.client).CommitOffsets(ctx, g.cluster.config.Group, offsets)
	if err == nil {
		err = answers.Error()
	}
	if err == nil {
		g.refusal.Store(nil)
	}
	if refused, ok := errors.AsType[*kerr.Error](err); err == nil || ok && !refused.Retriable {
		g.published, g.publishedAt = p, time.Now()
	}
	return err
}

func (g *group) close() error {
	g.stop()
	<-g.stopped
	ctx, cancel := context.WithTimeout(context.Background(), closeTime)
	defer cancel()
	return g.publish(ctx)
}

func (g *group) lag(ctx context.Context) (source.Lag, error) {
	found, err := g.cluster.fetchMetadata(ctx)
	if err != nil {
		return source.Lag{}, err
	}
	var lag source.Lag
	for name, cursors := range g.durable.Load().offsets() {
		t := found.topics[name]
		if t == nil {
			continue
		}
		for i, p := range t.partitions {
			next := p.start
			if i < len(cursors) {
				next = cursors[i].Next
			}
			lag.Partitions = append(lag.Partitions, source.PartitionLag{Topic: name, Partition: int32(i), Records: max(p.end-next, 0)})
		}
	}
	slices.SortFunc(lag.Partitions, func(a, b source.PartitionLag) int {
		return cmp.Or(cmp.Compare(a.Topic, b.Topic), cmp.Compare(a.Partition, b.Partition))
	})
	return lag, nil
}
