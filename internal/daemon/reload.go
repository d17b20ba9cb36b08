package daemon

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/rmtsync/rmtsync/config"
	"github.com/rmtsync/rmtsync/internal/server"
)

var errStopping = errors.New("the daemon is stopping")

// Reload puts the configuration that load returns in force, whole or not at all.
// Sources whose sections are unchanged go on undisturbed. The outcome shows in the
// log and the status.
func (d *Daemon) Reload(load func() (*config.Config, error)) (*config.Config, error) {
	d.changing.Lock()
	defer d.changing.Unlock()
	if d.life.Err() != nil {
		return nil, errStopping
	}
	next, err := load()
	if err == nil {
		err = d.apply(next)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.status.Reloads++
	if err != nil {
		d.status.ReloadError = err.Error()
		d.log.Error("the new configuration was rejected; the old one stays in force", "error", err)
		return nil, err
	}
	d.status.ReloadError = ""
	d.log.Info("the configuration was reloaded")
	return next, nil
}

func (d *Daemon) apply(next *config.Config) error {
	if keys := fixedKeysChanged(d.config, next); len(keys) > 0 {
		return fmt.Errorf("a reload cannot change %s; restart the daemon", strings.Join(keys, ", "))
	}
	settings, err := server.LoadSettings(next.HTTP)
	if err != nil {
		return err
	}
	var wanted []*running
	for i := range next.Sources {
		s := &next.Sources[i]
		r := find(d.running, s.Name)
		if r == nil || !reflect.DeepEqual(r.section, s) {
			if r, err = d.prepare(s); err != nil {
				return err
			}
		}
		wanted = append(wanted, r)
	}
	// Nothing has been changed so far, and nothing can fail from here on.
	d.switchTo(wanted)
	for _, name := range sourceNames(d.config) {
		if next.Source(name) == nil {
			d.metrics.Forget(name)
			d.log.Warn("a source was removed; its mirrors stay, and it may keep its log for them", "source", name,
				"fix", "run rmtsync teardown with a file that still has the source")
		}
	}
	d.config = next
	d.engine.SetSources(sourceNames(next))
	d.server.Apply(settings)
	return nil
}

// switchTo stops the pipelines that are not wanted and starts those that are new.
func (d *Daemon) switchTo(wanted []*running) {
	stopAll(without(d.running, wanted))
	for _, r := range without(wanted, d.running) {
		d.log.Info("starting a source", "source", r.section.Name)
		d.start(r)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.running = wanted
}

func without(all, others []*running) []*running {
	return slices.DeleteFunc(slices.Clone(all), func(r *running) bool { return slices.Contains(others, r) })
}

// fixedKeysChanged lists the differences in what is read only at the start.
func fixedKeysChanged(old, next *config.Config) []string {
	var keys []string
	for key, changed := range map[string]bool{
		"data_dir":             old.DataDir != next.DataDir,
		"memory":               old.Memory != next.Memory,
		"log.format":           old.Log.Format != next.Log.Format,
		"query":                !reflect.DeepEqual(old.Query, next.Query),
		"http.listen":          old.HTTP.Listen != next.HTTP.Listen,
		"http.metrics_listen":  old.HTTP.MetricsListen != next.HTTP.MetricsListen,
		"http.max_connections": old.HTTP.MaxConnections != next.HTTP.MaxConnections,
		"http.stall_timeout":   old.HTTP.StallTimeout != next.HTTP.StallTimeout,
		"whether TLS is on":    (old.HTTP.TLS == nil) != (next.HTTP.TLS == nil),
	} {
		if changed {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}
