package kafkaserver

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rmtsync/rmtsync/internal/testbed/host"
)

// Apache is a real broker, from the jars that scripts/interop/kafka.sh installs.
type Apache struct {
	*Client
	dir      string
	programs []*program
}

type program struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// ClassPath returns the jars of Kafka, Kafka Connect and Debezium, in Java's form.
func ClassPath() (string, error) {
	lib := host.Cached("kafka/lib")
	if _, err := os.Stat(lib); err != nil {
		return "", fmt.Errorf("run scripts/interop/kafka.sh to install Kafka: %w", err)
	}
	return filepath.Join(lib, "*"), nil
}

// StartApache starts one broker that gives new topics that many partitions. End it with Stop.
func StartApache(partitions int) (*Apache, error) {
	dir, err := os.MkdirTemp("", "rmtsync-kafka-")
	if err != nil {
		return nil, err
	}
	a := &Apache{dir: dir}
	if err := a.startBroker(partitions); err != nil {
		err = fmt.Errorf("%w\n%s", err, a.Log())
		a.Stop()
		return nil, err
	}
	return a, nil
}

func (a *Apache) startBroker(partitions int) error {
	addresses, err := freeAddresses(2)
	if err != nil {
		return err
	}
	broker, controller := addresses[0], addresses[1]
	settings, err := a.writeProperties("broker", map[string]string{
		"process.roles": "broker,controller", "node.id": "1", "controller.quorum.voters": "1@" + controller,
		"listeners": "PLAINTEXT://" + broker + ",CONTROLLER://" + controller, "advertised.listeners": "PLAINTEXT://" + broker,
		"controller.listener.names": "CONTROLLER", "log.dirs": filepath.Join(a.dir, "data"), "num.partitions": fmt.Sprint(partitions),
		"offsets.topic.replication.factor": "1", "offsets.topic.num.partitions": "1",
		"transaction.state.log.replication.factor": "1", "transaction.state.log.min.isr": "1", "transaction.state.log.num.partitions": "1",
		"log.cleaner.dedupe.buffer.size": "4194304", "broker.session.timeout.ms": "120000",
	})
	if err != nil {
		return err
	}
	format, err := a.java("kafka.tools.StorageTool", "format", "--cluster-id", "cm10c3luYy1pbnRlcm9wLQ", "--config", settings)
	if err != nil {
		return err
	}
	if <-format.exited; !format.cmd.ProcessState.Success() {
		return errors.New("formatting the broker's storage failed")
	}
	if _, err := a.java("kafka.Kafka", settings); err != nil {
		return err
	}
	a.programs = a.programs[1:]
	if a.Client, err = connect([]string{broker}); err != nil {
		return err
	}
	return a.Await("the broker to start", func() bool {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		brokers, err := a.Admin.ListBrokers(ctx)
		return err == nil && len(brokers) > 0
	})
}

// Connect starts a Kafka Connect worker that runs the connectors, each given by its properties.
func (a *Apache) Connect(connectors ...map[string]string) error {
	rest, err := freeAddresses(1)
	if err != nil {
		return err
	}
	const converter = "org.apache.kafka.connect.json.JsonConverter"
	worker := map[string]string{
		"name": "worker", "bootstrap.servers": a.Addresses[0], "listeners": "http://" + rest[0], "plugin.discovery": "service_load",
		"offset.flush.interval.ms": "500", "key.converter": converter, "value.converter": converter, "offset.storage.file.filename": filepath.Join(a.dir, "offsets"),
	}
	var files []string
	for _, properties := range append([]map[string]string{worker}, connectors...) {
		file, err := a.writeProperties(properties["name"], properties)
		if err != nil {
			return err
		}
		files = append(files, file)
	}
	_, err = a.java("org.apache.kafka.connect.cli.ConnectStandalone", files...)
	return err
}

// Await polls until done reports true. It fails if that takes minutes, or a program exits.
func (a *Apache) Await(what string, done func() bool) error {
	for deadline := time.Now().Add(2 * patience); !done(); time.Sleep(500 * time.Millisecond) {
		for _, p := range a.programs {
			select {
			case <-p.exited:
				return fmt.Errorf("waiting for %s: Java ended with %s", what, p.cmd.ProcessState)
			default:
			}
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("gave up waiting for %s", what)
		}
	}
	return nil
}

// Log returns the warnings and errors of the broker and of Kafka Connect.
func (a *Apache) Log() string {
	text, err := os.ReadFile(filepath.Join(a.dir, "log"))
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// Stop kills the programs and removes their files.
func (a *Apache) Stop() {
	if a.Client != nil {
		a.close()
	}
	for _, p := range a.programs {
		_ = p.cmd.Process.Kill() // it may have ended
		<-p.exited
	}
	_ = os.RemoveAll(a.dir) // it is temporary
}

func (a *Apache) java(class string, args ...string) (*program, error) {
	classPath, err := ClassPath()
	if err != nil {
		return nil, err
	}
	log, err := os.OpenFile(filepath.Join(a.dir, "log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p := &program{exited: make(chan struct{}), cmd: exec.Command("java", append([]string{
		"-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Duser.timezone=UTC",
		"-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", classPath, class,
	}, args...)...)}
	p.cmd.Dir, p.cmd.Stdout, p.cmd.Stderr = a.dir, log, log
	p.cmd.SysProcAttr = host.EndWithParent(syscall.SIGKILL)
	started := make(chan error)
	go func() {
		defer close(p.exited)
		runtime.LockOSThread() // the signal comes when this thread ends
		err := p.cmd.Start()
		if started <- err; err == nil {
			_ = p.cmd.Wait() // ProcessState keeps the outcome
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	a.programs = append(a.programs, p)
	return p, nil
}

func (a *Apache) writeProperties(name string, properties map[string]string) (string, error) {
	var text strings.Builder
	for _, key := range slices.Sorted(maps.Keys(properties)) {
		fmt.Fprintf(&text, "%s=%s\n", key, properties[key])
	}
	path := filepath.Join(a.dir, name+".properties")
	return path, os.WriteFile(path, []byte(text.String()), 0o600)
}

func freeAddresses(count int) (addresses []string, err error) {
	for range count {
		port, err := host.ReservePort()
		if err != nil {
			return nil, err
		}
		addresses = append(addresses, fmt.Sprint("127.0.0.1:", port))
	}
	return addresses, nil
}
