import { createRequire } from 'node:module';
import mixmix from 'fslatch/compat/mixmix';
import { expect, test } from 'vitest';

function classes() {
  const built = [];
  class Boat {
    static kind = 'boat';
    static floats() {
      return 'floats';
    }
    constructor(...args) {
      built.push(['Boat', ...args]);
      this.speed = args[0];
    }
    get knots() {
      return this.speed / 2;
    }
    move() {
      return 'sail';
    }
  }
  class Car {
    static kind = 'car';
    constructor(...args) {
      built.push(['Car', ...args]);
      this.wheels = 4;
    }
    move() {
      return 'drive';
    }
  }
  return { Boat, Car, built };
}

test('require gives the function that import gives', () => {
  expect(createRequire(import.meta.url)('fslatch/compat/mixmix')).toBe(mixmix);
});

test('merges members and statics into a class that can be extended, and the later one wins', () => {
  const { Boat, Car } = classes();
  const Both = mixmix(Boat, Car);
  class Duck extends Both {}
  const duck = new Duck({ Boat: [10], Car: [] });
  duck.speed += 2;
  expect([Both.name, Both.kind, Duck.floats()]).toEqual(['BoatCar', 'car', 'floats']);
  expect([duck.move(), duck.knots, duck.wheels, duck.name]).toEqual(['drive', 6, 4, undefined]);
  expect([duck instanceof Both, duck instanceof Boat, new Both().constructor === Both]).toEqual([true, false, true]);
  expect(new Boat().move()).toBe('sail');
});

test.each([
  [undefined, []],
  [null, []],
  [
    { Car: [1], Plane: [2], Boat: [3, 4] },
    [
      ['Car', 1],
      ['Boat', 3, 4],
    ],
  ],
  [
    [7],
    [
      ['Boat', 7],
      ['Car', 7],
    ],
  ],
])('the map %j says which constructors run', (map, expected) => {
  const { Boat, Car, built } = classes();
  new (mixmix(Boat, Car))(map);
  expect(built).toEqual(expected);
});

test.each([
  [(...sources) => mixmix.withConstructorAt(0, ...sources), ['Boat']],
  [(...sources) => mixmix.withOptions({ constructorIndex: 1 }, ...sources), ['Car']],
  [mixmix.withSameParamsIntoConstructors, ['Boat', 'Car']],
])('the other forms pass their arguments on (%#)', (mix, names) => {
  const { Boat, Car, built } = classes();
  expect(new (mix(Boat, Car))(1, 2).move()).toBe('drive');
  expect(built).toEqual(names.map((name) => [name, 1, 2]));
});

test('copies neither inherited nor symbol-keyed members, and makes statics of an instance', () => {
  const { Boat, Car } = classes();
  class Yacht extends Boat {
    [Symbol.iterator]() {}
  }
  const Mixed = mixmix(Yacht, new Car());
  expect([new Mixed().move, new Mixed()[Symbol.iterator], Mixed.wheels]).toEqual([undefined, undefined, 4]);
});

test('names a wrong argument', () => {
  const { Boat } = classes();
  expect(() => mixmix(Boat, undefined)).toThrow('"classes[1]"');
  expect(() => mixmix.withConstructorAt(1, Boat)).toThrow('"index"');
  expect(() => new (mixmix(Boat))({ Boat: 1 })).toThrow('"parametersMap.Boat"');
});
