export const TIMED_OUT: unique symbol = Symbol();

export function within<T>(milliseconds: number, work: Promise<T>): Promise<T | typeof TIMED_OUT> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds, TIMED_OUT);
    work.then(resolve, reject).then(() => clearTimeout(timer));
  });
}
