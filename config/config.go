// Package config reads rmtsync's YAML file into validated settings.
//
// Reading is strict: an unknown key, an unset variable or a bad value is an error
// that names its line and the fix. References such as ${NAME} and ${file:PATH} are
// replaced in each value after parsing, so what they hold stays data.
// docs/configuration.md lists the keys.
package config

import (
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/rmtsync/rmtsync/config/internal/strictyaml"
	"github.com/rmtsync/rmtsync/internal/query/settings"
)

const maxFileBytes = 4 << 20

// Config is the whole file, with defaults filled in.
type Config struct {
	DataDir string   `yaml:"data_dir" default:"./rmtsync-data" help:"The directory that holds tables and source positions."`
	Memory  Size     `yaml:"memory" default:"256MiB" min:"1MiB" help:"One budget for caches, memtables and queues."`
	Log     Log      `yaml:"log" help:"What is written to standard error."`
	HTTP    HTTP     `yaml:"http" help:"Where the daemon listens, and who may use it."`
	Query   Query    `yaml:"query" help:"Limits on SQL statements, and their default settings."`
	Sources []Source `yaml:"sources" help:"The systems to mirror."`
}

// Log is the log section.
type Log struct {
	Level  string `yaml:"level" default:"info" enum:"debug,info,warn,error" help:"The least severe messages to write."`
	Format string `yaml:"format" default:"text" enum:"text,json" help:"Lines of key=value, or of JSON."`
}

// Query is the query section.
type Query struct {
	Timeout       Duration  `yaml:"timeout" default:"10m" min:"1ms" help:"How long a statement may run."`
	MaxMemory     Size      `yaml:"max_memory" default:"1GiB" min:"64KiB" help:"What all running queries together may hold for sorting, grouping and sets, on top of memory."`
	MaxSpill      Size      `yaml:"max_spill" default:"100GiB" min:"1MiB" help:"What they together may write to disk once that memory is short."`
	MaxConcurrent int       `yaml:"max_concurrent" default:"100" min:"1" help:"How many statements may run at once."`
	MaxDepth      int       `yaml:"max_depth" default:"1000" min:"10" max:"20000" help:"How far expressions, subqueries and views may nest."`
	MaxThreads    int       `yaml:"max_threads" min:"1" max:"1024" help:"How many threads one query scans with. Omitted: the number of cores."`
	MaxSize       Size      `yaml:"max_size" default:"1MiB" min:"1KiB" max:"1GiB" help:"The longest statement, without an INSERT's data."`
	Settings      *Settings `yaml:"settings" help:"Default settings of every statement, such as join_use_nulls."`
}

// Settings are values of SQL settings, by name. Sections hold them, and [Names], by
// pointer, which is nil for a key that is left out and keeps the section comparable.
type Settings map[string]string

// Map returns nil for nil.
func (s *Settings) Map() map[string]string {
	if s == nil {
		return nil
	}
	return *s
}

func (s *Settings) validate(c *checker) {
	for _, name := range slices.Sorted(maps.Keys(s.Map())) {
		if err := settings.Check(name, (*s)[name]); err != nil {
			c.Fail(s, "%v", err)
		}
	}
}

// Flags are settings from the command line. Those that are set win over the file.
type Flags struct {
	DataDir              string
	Listen               string
	AllowUnauthenticated bool
	// Sources are Postgres or MySQL URLs to add. Each source takes its database's name.
	Sources []string
}

// checker collects what is wrong with a file. Its Fail and Given take a pointer to
// the field in question, and find the line from that.
type checker = strictyaml.Document

// Load reads the file at path. With an empty path there are only defaults and flags.
func Load(path string, flags Flags) (*Config, error) {
	if path == "" {
		return Parse("", nil, flags)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the configuration: %w", err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the configuration: %w", err)
	}
	return Parse(path, data, flags)
}

// Parse reads a file's contents. The error has a line for each problem, starting with name.
func Parse(name string, data []byte, flags Flags) (*Config, error) {
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("%s is larger than 4 MiB; select tables by pattern, like public.*", name)
	}
	config := new(Config)
	c := strictyaml.Decode(name, data, config)
	if err := c.Err(); err != nil {
		return nil, err
	}
	config.applyFlags(c, flags)
	config.HTTP.validate(c)
	config.Query.Settings.validate(c)
	for i := range config.Sources {
		config.Sources[i].validate(c)
	}
	for _, text := range flags.Sources {
		if s := sourceFromURL(c, URL(text)); s != nil {
			config.Sources = append(config.Sources, *s)
		}
	}
	for i := range config.Sources {
		if s := &config.Sources[i]; config.Source(s.Name) != s {
			c.Fail(&s.Name, "two sources are named %q; give each its own name in a configuration file", s.Name)
		}
	}
	if err := c.Err(); err != nil {
		return nil, err
	}
	return config, nil
}

func (config *Config) applyFlags(c *checker, flags Flags) {
	if flags.DataDir != "" {
		config.DataDir = flags.DataDir
	}
	if flags.Listen != "" {
		config.HTTP.Listen = flags.Listen
		c.Relabel(&config.HTTP.Listen, "--listen")
	}
	config.HTTP.AllowUnauthenticated = config.HTTP.AllowUnauthenticated || flags.AllowUnauthenticated
}

// Source returns the source of that name, or nil.
func (config *Config) Source(name string) *Source {
	for i := range config.Sources {
		if config.Sources[i].Name == name {
			return &config.Sources[i]
		}
	}
	return nil
}
