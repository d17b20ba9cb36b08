//go:build !linux

package wire

import "net"

func setLowWater(net.Conn, int) {}
