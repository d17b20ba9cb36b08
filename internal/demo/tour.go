package demo

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/rmtsync/rmtsync/internal/client"
	"github.com/rmtsync/rmtsync/internal/pipeline"
)

// tour tells the story. Every table that it prints is the daemon's answer over HTTP.
type tour struct {
	Options
	url    string
	client *client.Client
	mirror *pipeline.Pipeline
	shop   *shop
}

func (t *tour) run(ctx context.Context) error {
	fmt.Fprintln(t.Out, "A small shop is sending its changes to a Kafka broker in this process, and rmtsync mirrors them.")
	for _, step := range []func(context.Context) error{t.loadHistory, t.update, t.join, t.remove} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	t.suggest()
	return nil
}

func (t *tour) loadHistory(ctx context.Context) error {
	fmt.Fprintf(t.Out, "\n1. History is loaded at version 0, beside the stream, and never replaces a streamed row.\n"+
		"   Order 41 is refunded just before the %d old orders arrive, and stays so.\n", pastOrders)
	if err := t.setStatus(ctx, 41, "refunded"); err != nil {
		return err
	}
	if _, err := t.mirror.Import(ctx, "orders", true, t.shop.orderHistory); err != nil {
		return err
	}
	if _, err := t.mirror.Import(ctx, "customers", true, t.shop.customerHistory); err != nil {
		return err
	}
	return t.query(ctx, "SELECT id, status, total, _version FROM shop.orders WHERE id IN (41, 42) ORDER BY id")
}

func (t *tour) update(ctx context.Context) error {
	fmt.Fprintln(t.Out, "\n2. Order 42 is returned. The update is a row with a higher version, which replaces the old one.")
	if err := t.setStatus(ctx, 42, "returned"); err != nil {
		return err
	}
	return t.query(ctx, "SELECT id, status, total, _version FROM shop.orders WHERE id = 42")
}

func (t *tour) join(ctx context.Context) error {
	fmt.Fprintln(t.Out, "\n3. A join sees only current rows. Order 41 passes to another customer, and its refund moves along.")
	const refunds = "SELECT name, count() AS orders, sum(total) AS refunded FROM shop.orders JOIN shop.customers ON customers.id = customer " +
		"WHERE status = 'refunded' GROUP BY name"
	if err := t.query(ctx, refunds); err != nil {
		return err
	}
	o := t.shop.pastOrder(41)
	o.status, o.customer = "refunded", o.customer+1
	if err := t.shop.send(ctx, "u", o); err != nil {
		return err
	}
	return t.query(ctx, refunds)
}

func (t *tour) remove(ctx context.Context) error {
	fmt.Fprintln(t.Out, "\n4. Order 42 is deleted. That is a row too, marked as deleted, and queries no longer see the key.")
	if err := t.shop.send(ctx, "d", t.shop.pastOrder(42)); err != nil {
		return err
	}
	if err := t.query(ctx, "SELECT count() AS found FROM shop.orders WHERE id = 42"); err != nil {
		return err
	}
	return t.query(ctx, "SELECT id, _version, _is_deleted FROM shop.orders WHERE id = 42 SETTINGS final = 0")
}

func (t *tour) setStatus(ctx context.Context, id int64, status string) error {
	o := t.shop.pastOrder(id)
	o.status = status
	return t.shop.send(ctx, "u", o)
}

// query prints a statement and its answer, once all that was sent is readable.
func (t *tour) query(ctx context.Context, statement string) error {
	if err := t.mirror.Wait(ctx); err != nil {
		return err
	}
	response, err := t.client.Do(ctx, http.MethodPost, "/", url.Values{"default_format": {"PrettyCompact"}}, strings.NewReader(statement))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	fmt.Fprintf(t.Out, "\n   > %s\n", statement)
	for line := range strings.Lines(string(answer)) {
		fmt.Fprint(t.Out, "   ", line)
	}
	return err
}

func (t *tour) suggest() {
	flag := ""
	if t.url != "http://127.0.0.1:8123" {
		flag = " --url " + t.url
	}
	fmt.Fprintf(t.Out, `
The shop stays open. In another terminal, try:

  %[1]s query%[2]s 'SELECT status, count(), sum(total) FROM shop.orders GROUP BY status ORDER BY status'
  %[1]s query%[2]s 'SELECT * FROM shop.orders ORDER BY _version DESC LIMIT 5'
  %[1]s status%[2]s
  curl %[3]s/ -d 'SELECT city, sum(total) FROM shop.orders JOIN shop.customers ON customers.id = customer GROUP BY city ORDER BY city'

  Status page  %[3]s/ui
  Metrics      %[3]s/metrics

Ctrl-C ends the demo and removes its data.
`, t.Program, flag, t.url)
}
