package message

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/sr"

	"github.com/rmtsync/rmtsync/source"
)

// maxReferences bounds the other schemas that one may refer to.
const maxReferences = 256

// Registry fetches and keeps the writers' Avro schemas, for one goroutine.
type Registry struct {
	client *sr.Client
	known  map[int]registered
}

// registered is a schema, or why there can never be one with that id.
type registered struct {
	node *avroNode
	err  error
}

// registryError is the registry's fault and not the message's.
type registryError struct{ error }

// NewRegistry returns a registry that has fetched nothing yet.
func NewRegistry(client *sr.Client) *Registry {
	return &Registry{client: client, known: map[int]registered{}}
}

func (r *Registry) schema(ctx context.Context, id int) (*avroNode, error) {
	const mostKept = 4096
	if s, ok := r.known[id]; ok {
		return s.node, s.err
	}
	node, err := r.fetch(ctx, id)
	if outage, ok := errors.AsType[*registryError](err); ok {
		return nil, outage
	} else if err != nil {
		err = fmt.Errorf("schema %d: %w", id, err)
	}
	if len(r.known) >= mostKept {
		clear(r.known)
	}
	r.known[id] = registered{node, err}
	return node, err
}

func (r *Registry) fetch(ctx context.Context, id int) (*avroNode, error) {
	text, err := r.client.SchemaByID(ctx, id)
	if err != nil {
		return nil, classify(err)
	}
	schema, err := r.parse(ctx, text, new(avro.SchemaCache), map[sr.SchemaReference]bool{})
	if err != nil {
		return nil, err
	}
	root := schema.Root()
	return compileAvro(root.ExpandReferences())
}

func (r *Registry) parse(ctx context.Context, text sr.Schema, named *avro.SchemaCache, seen map[sr.SchemaReference]bool) (*avro.Schema, error) {
	switch {
	case text.Type != sr.TypeAvro:
		return nil, fmt.Errorf("it is %s, not Avro", text.Type)
	case len(text.Schema) > maxSchemaBytes:
		return nil, errSchemaSize
	}
	for _, reference := range text.References {
		if seen[reference] {
			continue
		}
		seen[reference] = true
		if len(seen) > maxReferences {
			return nil, fmt.Errorf("it refers to more than %d others", maxReferences)
		}
		other, err := r.client.SchemaByVersion(ctx, reference.Subject, reference.Version)
		if err != nil {
			return nil, classify(err)
		}
		if _, err := r.parse(ctx, other.Schema, named, seen); err != nil {
			return nil, err
		}
	}
	return named.Parse(text.Schema)
}

// classify blames the message only when the registry itself says that it has no such
// schema. A bare 404 may come from a proxy in front of it.
func classify(err error) error {
	const subjectNotFound, schemaNotFound = 40401, 40403
	if answer, ok := errors.AsType[*sr.ResponseError](err); ok && answer.ErrorCode >= subjectNotFound && answer.ErrorCode <= schemaNotFound {
		return errors.New("the schema registry does not have it")
	}
	return &registryError{RegistryFailure(err)}
}

// RegistryFailure explains an error of the schema registry's client.
func RegistryFailure(err error) error {
	answer, ok := errors.AsType[*sr.ResponseError](err)
	switch {
	case !ok:
		return fmt.Errorf("schema registry: %w", err)
	case answer.StatusCode == http.StatusUnauthorized || answer.StatusCode == http.StatusForbidden:
		return &source.Problem{
			Cause: "the schema registry refused us: " + http.StatusText(answer.StatusCode),
			Fix:   "correct the user and password under schema_registry, or let that user read schemas",
		}
	}
	return fmt.Errorf("schema registry: status %d: %.200q", answer.StatusCode, answer.Error())
}
