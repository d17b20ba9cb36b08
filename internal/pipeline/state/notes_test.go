package state

import (
	"encoding/json"
	"testing"
)

func roundTrip(t *testing.T, r Record) Record {
	encoded, err := json.Marshal(r.stored())
	var stored storedRecord
	if err == nil {
		err = json.Unmarshal(encoded, &stored)
	}
	if err != nil {
		t.Fatal(err)
	}
	return stored.record()
}

func TestARecordOfFormat1IsWrittenBackAsItWas(t *testing.T) {
	const layout = `"layout":{"name":{"database":"shop","table":"a"},"source":{"table":"a"},"columns":null,"key":null,"order_by":null}`
	const text = `{"name":{"schema":"public","table":"a"},"table":{"name":{"table":"a"},"columns":null,"key":null},"rule":{"as":"b"},` +
		`"target":{"id":2,` + layout + `,"phase":"copying","awaits_import":true,"truncated":true,"recopied":true,"cascaded":true},` +
		`"shown":{"id":1,` + layout + `,"phase":"ready"},"stop":{"cause":"c","fix":"f","by_source":true,"held":true},` +
		`"dropped":true,"resync":true,"suspect":true,"detail":"d"}`
	var stored storedRecord
	if err := json.Unmarshal([]byte(text), &stored); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(stored.record().stored()); err != nil || string(got) != text {
		t.Errorf("got %s, %v", got, err)
	}
}
