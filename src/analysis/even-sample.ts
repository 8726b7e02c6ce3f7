/** Holds every item until it is full, and from then on every second, then every fourth, and so on. */
export class EvenSample<T> {
  items: T[] = [];
  count = 0;
  private stride = 1;

  constructor(private readonly most: number) {}

  add(item: T): void {
    if (this.count++ % this.stride === 0) this.items.push(item);
    if (this.items.length <= this.most) return;
    this.items = this.items.filter((_, k) => k % 2 === 0);
    this.stride *= 2;
  }
}
