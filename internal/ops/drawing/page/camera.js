// From places on the field to pixels and back. North is up.

class Camera {
  static #mostZoom = 32;

  zoom = 1;

  constructor(element) {
    this.element = element;
    this.cover({ west: 0, east: 0, south: 0, north: 0 });
  }

  cover({ west, east, south, north }) {
    Object.assign(this, { low: { x: west, y: south }, width: east - west, height: north - south });
    this.measure();
  }

  measure() {
    this.box = this.element.getBoundingClientRect();
    const room = (pixels, length) => Math.max(0.88 * pixels - 44, 1) / Math.max(length, 10); // the rest is for names
    this.scale = this.zoom * Math.min(room(this.box.width, this.width), room(this.box.height, this.height));
    if (this.zoom === 1) this.center = { x: this.low.x + this.width / 2, y: this.low.y + this.height / 2 };
  }

  toScreen({ x, y }) {
    return {
      x: this.box.width / 2 + (x - this.center.x) * this.scale,
      y: this.box.height / 2 - (y - this.center.y) * this.scale,
    };
  }

  // The place under a pointer, or the nearest in view.
  toField({ clientX, clientY }) {
    this.measure();
    const { left, top, width, height } = this.box;
    return {
      x: this.center.x + (clamp(clientX - left, 0, width) - width / 2) / this.scale,
      y: this.center.y - (clamp(clientY - top, 0, height) - height / 2) / this.scale,
    };
  }

  // Pans so that the place lies under the pointer.
  bring(place, pointer) {
    const under = this.toField(pointer);
    this.center = {
      x: clamp(this.center.x + place.x - under.x, this.low.x, this.low.x + this.width),
      y: clamp(this.center.y + place.y - under.y, this.low.y, this.low.y + this.height),
    };
  }

  zoomBy(factor, pointer) {
    const place = pointer && this.toField(pointer);
    this.zoom = clamp(this.zoom * factor, 1, Camera.#mostZoom);
    if (pointer) this.bring(place, pointer);
  }
}
