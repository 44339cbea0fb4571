package logging

import (
	"bytes"
	"io"
	"os"
	"sync"
	"time"
)

const (
	maxWaiting   = 64 << 10 // bytes; as many again may be on their way out
	syncPatience = time.Second
)

// queue is a writer that never blocks. It has a goroutine only while there are lines to pass on.
type queue struct {
	out      io.Writer
	noteLoss func(lines int) // may call Write

	mutex   sync.Mutex
	waiting [][]byte
	size    int
	dropped int
	drained chan struct{} // nil while there is no goroutine
}

func (q *queue) Write(line []byte) (int, error) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	if q.size >= maxWaiting {
		q.dropped++
		return len(line), nil
	}
	q.waiting, q.size = append(q.waiting, bytes.Clone(line)), q.size+len(line)
	if q.drained == nil {
		q.drained = make(chan struct{})
		go q.drain()
	}
	return len(line), nil
}

func (q *queue) drain() {
	for lines, dropped := q.take(); lines != nil; lines, dropped = q.take() {
		if dropped > 0 {
			q.noteLoss(dropped) // which queues behind these lines, where the gap is
		}
		for _, line := range lines {
			_, _ = q.out.Write(line) // there is nowhere to complain
		}
	}
}

// take empties the queue. If that gives nothing, the goroutine must end.
func (q *queue) take() (lines [][]byte, dropped int) {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	lines, dropped = q.waiting, q.dropped
	q.waiting, q.size, q.dropped = nil, 0, 0
	if lines == nil {
		close(q.drained)
		q.drained = nil
	}
	return lines, dropped
}

func (q *queue) losses() int {
	q.mutex.Lock()
	defer q.mutex.Unlock()
	return q.dropped
}

// Sync waits for the lines to be written, but not for a reader that is stuck.
func (q *queue) Sync() error {
	q.mutex.Lock()
	drained := q.drained
	q.mutex.Unlock()
	if drained == nil {
		return nil
	}
	select {
	case <-drained:
		return nil
	case <-time.After(syncPatience):
		return os.ErrDeadlineExceeded
	}
}
