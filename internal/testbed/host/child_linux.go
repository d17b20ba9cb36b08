package host

import "syscall"

// EndWithParent returns the attributes of a child that is sent signal when the thread
// that started it ends, so that a killed test leaves no server behind.
func EndWithParent(signal syscall.Signal) *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: signal}
}
