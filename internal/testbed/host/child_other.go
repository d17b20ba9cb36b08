//go:build !linux

package host

import "syscall"

// EndWithParent returns plain attributes, since only Linux signals a child when its parent ends.
func EndWithParent(syscall.Signal) *syscall.SysProcAttr { return &syscall.SysProcAttr{} }
