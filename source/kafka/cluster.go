package kafka

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/rmtsync/rmtsync/source/kafka/internal/message"
)

// cluster asks the brokers about topics. Its requests are its own, since the admin
// client answers from a cache, where a new partition may not be yet.
type cluster struct {
	config   *Config
	client   *kgo.Client
	web      *http.Client
	registry *message.Registry
}

// metadata is what the configured topics were like at some moment after asked.
type metadata struct {
	asked   time.Time
	cluster string
	brokers []int32
	topics  map[string]*topic
}

type topic struct {
	name       string
	id         [16]byte
	partitions []extent
}

// extent is one partition's offsets. Those from stable up to end are in or behind an open transaction.
type extent struct {
	leader             int32
	start, stable, end int64
}

// idText returns a topic's id as Kafka's tools print it, or nothing for a broker that gives none.
func idText(id [16]byte) string {
	if id == [16]byte{} {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(id[:])
}

func (c *cluster) close() {
	if c.client.Close(); c.web != nil {
		c.web.CloseIdleConnections()
	}
}

// fetchMetadata is safe for concurrent use.
func (c *cluster) fetchMetadata(ctx context.Context) (*metadata, error) {
	const earliest, latest = -2, -1
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	s, err := c.describe(ctx)
	for _, ask := range []struct {
		at        int64
		committed bool
		into      func(*extent) *int64
	}{
		{earliest, false, func(e *extent) *int64 { return &e.start }},
		{latest, false, func(e *extent) *int64 { return &e.end }},
		{latest, true, func(e *extent) *int64 { return &e.stable }},
	} {
		if err == nil {
			err = c.listOffsets(ctx, s.topics, ask.at, ask.committed, func(t *topic, partition int32, offset int64) {
				*ask.into(&t.partitions[partition]) = offset
			})
		}
	}
	if errors.Is(err, io.EOF) && c.config.SASL.Mechanism != "" {
		err = fmt.Errorf("%w (some brokers just hang up on a wrong user or password under sasl)", err)
	}
	if err != nil {
		return nil, explain(fmt.Errorf("asking Kafka about topics: %w", err))
	}
	return s, nil
}

func metadataRequest(topics ...string) *kmsg.MetadataRequest {
	request := kmsg.NewPtrMetadataRequest()
	request.AllowAutoTopicCreation = false
	for _, name := range topics {
		request.Topics = append(request.Topics, kmsg.MetadataRequestTopic{Topic: &name})
	}
	return request
}

func (c *cluster) describe(ctx context.Context) (*metadata, error) {
	var named []string
	hasPattern := false
	for i := range c.config.Tables {
		if t := &c.config.Tables[i]; t.isPattern() {
			hasPattern = true
		} else if !slices.Contains(named, t.Topic) {
			named = append(named, t.Topic)
		}
	}
	request := metadataRequest(named...)
	if hasPattern {
		request = metadataRequest()
	}
	s := &metadata{asked: time.Now(), topics: map[string]*topic{}}
	response, err := request.RequestWith(ctx, c.client)
	if err != nil {
		return nil, err
	}
	if response.ClusterID != nil {
		s.cluster = *response.ClusterID
	}
	for _, b := range response.Brokers {
		s.brokers = append(s.brokers, b.NodeID)
	}
	for i := range response.Topics {
		t := &response.Topics[i]
		if t.Topic != nil && (slices.Contains(named, *t.Topic) || c.matches(*t.Topic)) {
			if err := s.add(t); err != nil {
				return nil, fmt.Errorf("topic %s: %w", *t.Topic, err)
			}
		}
	}
	return s, nil
}

func (c *cluster) matches(topic string) bool {
	for i := range c.config.Tables {
		if _, ok := c.config.Tables[i].nameFor(topic); ok {
			return true
		}
	}
	return false
}

func (s *metadata) add(from *kmsg.MetadataResponseTopic) error {
	switch err := kerr.ErrorForCode(from.ErrorCode); {
	case errors.Is(err, kerr.UnknownTopicOrPartition), errors.Is(err, kerr.TopicAuthorizationFailed):
		return nil
	case err != nil:
		return err
	}
	t := &topic{name: *from.Topic, id: from.TopicID, partitions: make([]extent, len(from.Partitions))}
	for _, p := range from.Partitions {
		if p.Partition < 0 || int(p.Partition) >= len(t.partitions) {
			return errors.New("its partitions are not numbered from 0")
		}
		t.partitions[p.Partition].leader = p.Leader
	}
	s.topics[t.name] = t
	return nil
}

// listOffsets passes on each partition's first offset at or after a time in milliseconds.
func (c *cluster) listOffsets(ctx context.Context, topics map[string]*topic, at int64, committed bool, found func(t *topic, partition int32, offset int64)) error {
	request, wanted := kmsg.NewPtrListOffsetsRequest(), 0
	if committed {
		request.IsolationLevel = 1
	}
	for _, t := range topics {
		asked := kmsg.ListOffsetsRequestTopic{Topic: t.name}
		for i := range t.partitions {
			p := kmsg.NewListOffsetsRequestTopicPartition()
			p.Partition, p.Timestamp = int32(i), at
			asked.Partitions, wanted = append(asked.Partitions, p), wanted+1
		}
		request.Topics = append(request.Topics, asked)
	}
	if wanted == 0 {
		return nil
	}
	response, err := request.RequestWith(ctx, c.client)
	if err != nil {
		return err
	}
	for _, answer := range response.Topics {
		for _, p := range answer.Partitions {
			if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
				return fmt.Errorf("topic %s, partition %d: %w", answer.Topic, p.Partition, err)
			}
			if t := topics[answer.Topic]; t != nil && p.Partition >= 0 && int(p.Partition) < len(t.partitions) {
				found(t, p.Partition, p.Offset)
				wanted--
			}
		}
	}
	if wanted != 0 {
		return errors.New("the brokers did not give an offset for every partition")
	}
	return nil
}

var errBrokersDisagree = errors.New("the brokers disagree on whether it exists")

// confirmMissing asks every broker about a topic that the metadata lacks, as one of them
// may be behind. It reports whether the topic is only hidden from us.
func (c *cluster) confirmMissing(ctx context.Context, s *metadata, name string) (forbidden bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	for _, id := range s.brokers {
		response, err := metadataRequest(name).RequestWith(ctx, c.client.Broker(int(id)))
		if err != nil {
			return false, fmt.Errorf("asking Kafka about topic %s: %w", name, err)
		}
		for _, t := range response.Topics {
			forbidden = t.ErrorCode == kerr.TopicAuthorizationFailed.Code
			if !forbidden && t.ErrorCode != kerr.UnknownTopicOrPartition.Code {
				return false, fmt.Errorf("topic %s: %w", name, errBrokersDisagree)
			}
		}
	}
	return forbidden, nil
}

// peek reads one fetch's worth of records beside the consumer, with the markers of
// transactions, and returns the offset after them.
func (c *cluster) peek(ctx context.Context, t *topic, partition int32, offset int64, committed bool) ([]*kgo.Record, int64, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	parsing := kgo.ProcessFetchPartitionOpts{KeepControlRecords: true, Offset: offset, Topic: t.name, Partition: partition}
	request, asked := kmsg.NewPtrFetchRequest(), kmsg.NewFetchRequestTopicPartition()
	if committed {
		request.IsolationLevel, parsing.IsolationLevel = 1, kgo.ReadCommitted()
	}
	asked.Partition, asked.FetchOffset, asked.PartitionMaxBytes = partition, offset, smallestFetch
	request.MaxBytes = answerBytes
	request.Topics = []kmsg.FetchRequestTopic{{Topic: t.name, TopicID: t.id, Partitions: []kmsg.FetchRequestTopicPartition{asked}}}
	response, err := request.RequestWith(ctx, c.client.Broker(int(t.partitions[partition].leader)))
	if err == nil {
		err = kerr.ErrorForCode(response.ErrorCode)
	}
	var read kgo.FetchPartition
	if err == nil && len(response.Topics) == 1 && len(response.Topics[0].Partitions) == 1 {
		read, offset = kgo.ProcessFetchPartition(parsing, &response.Topics[0].Partitions[0], kgo.DefaultDecompressor(), nil)
		err = read.Err
	}
	if err != nil {
		return nil, 0, fmt.Errorf("reading topic %s, partition %d: %w", t.name, partition, err)
	}
	return read.Records, offset, nil
}
