package wire

import (
	"net"
	"syscall"
)

// setLowWater makes a socket count as readable only once it holds that many bytes.
// It only saves work, so a failure is of no account.
func setLowWater(conn net.Conn, bytes int) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVLOWAT, bytes) })
	}
}
