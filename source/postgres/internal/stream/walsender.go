package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/rmtsync/rmtsync/source/postgres/internal/pgoutput"
	"github.com/rmtsync/rmtsync/source/postgres/internal/wire"
)

// statusRest bounds the exchange with a server that is shutting down, and asks until all is acknowledged.
const statusRest = 2 * time.Millisecond

// walsender is a replication connection that is streaming. One goroutine reads it and another writes.
type walsender struct {
	conn         net.Conn
	frontend     *pgproto3.Frontend
	acknowledged *atomic.Uint64
	// trusted says that the server may hear of that position.
	trusted atomic.Bool
}

// startWalsender takes the slot, and has the server stream from a position.
func startWalsender(ctx context.Context, config *Config, from wire.LSN, acknowledged *atomic.Uint64) (*walsender, error) {
	if _, err := config.Slot.AwaitIdle(ctx); err != nil {
		return nil, err
	}
	conn, err := config.DB.ConnectReplication(ctx)
	if err != nil {
		return nil, err
	}
	err = pglogrepl.StartReplication(ctx, conn, wire.Identifier(config.Slot.Name()), from, pglogrepl.StartReplicationOptions{
		Mode:       pglogrepl.LogicalReplication,
		PluginArgs: []string{"proto_version '1'", "publication_names " + wire.Literal(wire.Identifier(config.Publication.Name()))},
	})
	if err != nil {
		_ = conn.Close(ctx)
		return nil, fmt.Errorf("start replication: %w", err)
	}
	taken, err := conn.Hijack()
	if err != nil {
		return nil, err
	}
	return &walsender{conn: taken.Conn, frontend: taken.Frontend, acknowledged: acknowledged}, nil
}

// next returns a message that is valid until the next call.
func (w *walsender) next() ([]byte, error) {
	for {
		message, err := w.frontend.Receive()
		if err != nil {
			return nil, fmt.Errorf("read the replication stream: %w", err)
		}
		switch m := message.(type) {
		case *pgproto3.CopyData:
			return m.Data, nil
		case *pgproto3.ErrorResponse:
			return nil, pgconn.ErrorResponseToPgError(m)
		case *pgproto3.NoticeResponse, *pgproto3.ParameterStatus:
		default:
			return nil, errors.New("the server ended the replication stream")
		}
	}
}

// keepAlive reports to the server while read runs, however long the receiver blocks
// it. Each report asks for an answer, so a silent server is a dead one.
func (w *walsender) keepAlive(ctx context.Context, interval time.Duration, wakeUp <-chan struct{}, read func() error) error {
	ctx, stop := context.WithCancel(ctx)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer stop()
	helpers.Go(func() {
		<-ctx.Done()
		_ = w.conn.SetReadDeadline(time.Now())
		_ = w.conn.SetWriteDeadline(time.Now().Add(wire.ClosingTime))
	})
	helpers.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		// A failed write needs no handling: the reader fails too, and may know why.
		for w.report(true) == nil {
			time.Sleep(statusRest)
			select {
			case <-ticker.C:
			case <-wakeUp:
			case <-ctx.Done():
				return
			}
		}
	})
	return read()
}

// report sends the durable position as written, flushed and applied alike.
func (w *walsender) report(wantAnswer bool) error {
	var durable uint64
	if w.trusted.Load() {
		durable = w.acknowledged.Load()
	}
	status := []byte{pglogrepl.StandbyStatusUpdateByteID}
	for _, field := range []uint64{durable, durable, durable, uint64(time.Now().UnixMicro() - pgoutput.Epoch)} {
		status = binary.BigEndian.AppendUint64(status, field)
	}
	status = append(status, 0)
	if wantAnswer {
		status[len(status)-1] = 1
	}
	return w.send(&pgproto3.CopyData{Data: status})
}

func (w *walsender) send(message pgproto3.FrontendMessage) error {
	encoded, err := message.Encode(nil)
	if err == nil {
		_, err = w.conn.Write(encoded)
	}
	return err
}

// stop passes on the last acknowledgement and gives up the slot.
func (w *walsender) stop() error {
	defer func() { _ = wire.SocketOf(w.conn).Close() }()
	err := errors.Join(w.conn.SetDeadline(time.Now().Add(wire.ClosingTime)), w.report(false), w.send(&pgproto3.Terminate{}))
	// Closing with data unread resets the connection, which could lose the report.
	_, _ = io.Copy(io.Discard, w.conn)
	return err
}
