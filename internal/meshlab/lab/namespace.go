package lab

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// A namespace has no name: it lasts as long as a descriptor, socket or process holds it.
type namespace struct {
	// Namespace is an open descriptor of the network namespace.
	Namespace netns.NsHandle
	// Netlink acts on the namespace's links, addresses and routes.
	Netlink *netlink.Handle
}

func (l *Lab) newNamespace() namespace {
	var ns namespace
	l.check("make a network namespace", onBorrowedThread(func() (err error) {
		if ns.Namespace, err = netns.New(); err != nil {
			return err
		}
		ns.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	}))
	l.onClose(func() {
		ns.Netlink.Close()
		_ = ns.Namespace.Close()
	})
	// IPv6 would put its own chatter on the air.
	l.check("turn IPv6 off", ns.writeSysctlIfPresent("net/ipv6/conf/default/disable_ipv6", "1"))
	return ns
}

// Do calls f inside the namespace. Sockets that f opens and processes that it
// starts stay there; goroutines that it starts are outside.
func (ns namespace) Do(f func() error) error {
	return onBorrowedThread(func() error {
		if err := netns.Set(ns.Namespace); err != nil {
			return fmt.Errorf("enter a network namespace: %w", err)
		}
		return f()
	})
}

// onBorrowedThread lets f move its thread to another namespace, and moves it back.
func onBorrowedThread(f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer func() {
		if err := netns.Set(home); err != nil && !sameNamespace(home) {
			panic(fmt.Errorf("lab: a thread is stuck in a node's namespace: %w", err))
		}
		_ = home.Close()
	}()
	return f()
}

func sameNamespace(home netns.NsHandle) bool {
	here, err := netns.Get()
	if err != nil {
		return false
	}
	defer here.Close()
	return here.Equal(home)
}

func (ns namespace) readFile(path string) (text string, err error) {
	err = ns.Do(func() error {
		content, err := os.ReadFile(path)
		text = string(content)
		return err
	})
	return text, err
}

func (ns namespace) writeSysctl(name, value string) error {
	return ns.Do(func() error { return os.WriteFile("/proc/sys/"+name, []byte(value), 0) })
}

func (ns namespace) writeSysctlIfPresent(name, value string) error {
	if err := ns.writeSysctl(name, value); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}
